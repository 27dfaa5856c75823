"""What the laws that fire at full torque share."""

import math

import numpy as np

from fsw.jit import Vector
from fsw.laws.law import Design


def pulse_rate_rad_s(design: Design) -> Vector:
    """Return the change of rate about each axis that the shortest pulse makes."""
    jets = design.vehicle.jets
    least_s = jets.min_pulse_s if design.on_jets and jets and jets.kind == "on-off" else 0.0
    steps = max(1, math.ceil(least_s / design.step_s - 1e-9))
    return design.max_torque_nm / np.diag(design.inertia) * steps * design.step_s
