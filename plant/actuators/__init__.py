"""The actuators: ideal ones, the flaws of real ones, and passive devices."""
