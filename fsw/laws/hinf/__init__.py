"""The H∞ laws, and their choice of γ."""
