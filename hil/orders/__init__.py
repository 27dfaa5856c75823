"""Orders for a run in flight: `hil send` at one end, and the run's own harness at the other."""
