"""Whether a gain is stable on target, once it is sampled and each command comes a step late."""

import math

import numpy as np

from fsw.jit import Matrix
from fsw.laws.law import Design

MARGINAL = 1 + 1e-9  # a law may leave an axis alone, whose poles then stay at 1


def is_stable(design: Design, gain: Matrix) -> bool:
    """Judge τ = −K(θ, ω), or τ = −K(θ, ω, ∫θ dt) if K has nine columns, on a rigid body.

    The state is θ, ω, ∫θ dt, the acceleration that the actuators give, and the one on its way.
    """
    if not np.isfinite(gain).all():
        return False
    step_s, lag_s = design.step_s, design.lag_s
    left = math.exp(-step_s / lag_s) if lag_s else 0.0  # of the lag's error, after a step
    mean = lag_s / step_s * (1.0 - left)  # of that error, over the step
    acceleration = np.array([0.0, 0.0, 0.0, mean, 1.0 - mean])
    each_axis = np.diag([1.0, 1.0, 1.0, left, 0.0])
    each_axis[0, 1] = each_axis[2, 0] = step_s
    each_axis[0] += step_s**2 / 2 * acceleration
    each_axis[1] += step_s * acceleration
    each_axis[3, 4] = 1.0 - left
    transition = np.kron(each_axis, np.eye(3))
    transition[-3:, : gain.shape[1]] = -np.linalg.solve(design.inertia, gain)
    return bool(np.abs(np.linalg.eigvals(transition)).max() < MARGINAL)
