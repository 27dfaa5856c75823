"""LQR and SDRE, and the regulator on which the H∞ laws build too."""
