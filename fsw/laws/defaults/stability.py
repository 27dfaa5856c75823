"""Whether a gain is stable on target, once it is sampled and each command comes a step late."""

import math

import numpy as np

from fsw.jit import Matrix
from fsw.laws.law import Design

MARGINAL = 1 + 1e-9  # a law may leave an axis alone, whose poles then stay at 1


def is_stable(design: Design, gain: Matrix) -> bool:
    """Judge τ = −K(θ, ω), or τ = −K(θ, ω, ∫θ dt) if K has nine columns, on a rigid body.

    Per unit of inertia, the state is θ, ω, ∫θ dt, the torque that the actuators give, the momentum
    that the wheel servo wants of them, and the command that is on its way.
    """
    if not np.isfinite(gain).all():
        return False
    step_s, lag_s, wheels = design.step_s, design.lag_s, design.vehicle.wheels
    angle, rate, integral, given, wanted, command = np.eye(6)
    shortfall = wanted - rate
    takes_speed = design.servo_per_s and wheels and wheels.command == "speed"
    asked = shortfall / step_s if takes_speed else command
    left = math.exp(-step_s / lag_s) if lag_s else 0.0  # of the lag's error, after a step
    mean = asked + lag_s / step_s * (1.0 - left) * (given - asked)
    each_axis = [
        angle + step_s * rate + step_s**2 / 2 * mean,
        rate + step_s * mean,
        integral + step_s * angle,
        asked + left * (given - asked),
        wanted,
        design.servo_per_s * shortfall,
    ]
    transition = np.kron(each_axis, np.eye(3))
    demand = -np.linalg.solve(design.inertia, gain)
    transition[-6:, : gain.shape[1]] += np.vstack([step_s * demand, demand])
    return bool(np.abs(np.linalg.eigvals(transition)).max() < MARGINAL)
