"""Bringing up a real device: its firmware, its keys and its wiring."""
