"""Gains for a law that was given none, from the vehicle and the step."""
