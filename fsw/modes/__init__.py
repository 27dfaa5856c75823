"""Modes, and fault detection, isolation and recovery (FDIR)."""
