"""Vectors and rotations, for kernels."""
