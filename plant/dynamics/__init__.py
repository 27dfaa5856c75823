"""The true state, and how it moves."""
