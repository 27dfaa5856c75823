"""The sensors: ideal ones, and the flaws of real ones."""
