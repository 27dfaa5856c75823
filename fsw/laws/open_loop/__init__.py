"""Laws with no feedback, for tests of a vehicle."""
