"""The gain of a compiled law on target."""

from typing import Any

import numpy as np

from fsw.jit import Matrix, entry, new
from fsw.laws.law import Design, Law
from fsw.state import Aim, Demand, Estimate, Reference

NUDGE = 1e-7


def gain_on_target(law: Law, design: Design, settings: Any, nudge: float = NUDGE) -> Matrix:
    """Return K in τ = −K(θ, ω), by finite differences, with the law's states at their start."""
    estimate, reference, demand = new(Estimate), new(Reference), new(Demand)
    control = entry(law.control, law.prepare(design, settings), estimate, reference, demand)
    estimate.valid = reference.valid = demand.restart = True
    estimate.on_jets, estimate.elapsed_s = design.on_jets, design.step_s
    reference.aim, reference.target[:] = Aim.INERTIAL, design.target
    x, y, z, w = design.target
    times_target = np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])
    attitude, error, torque = estimate.quaternion, reference.error, demand.torque_nm
    rate, rate_error = estimate.rate_rad_s, reference.rate_error_rad_s
    torques = np.zeros((7, 3))
    for row, state in zip(torques, nudge * np.eye(7, 6), strict=True):  # the last is on target
        error[:] = *state[:3] / 2, 1.0
        attitude[:] = times_target @ error
        reference.sun[:] = estimate.sun_measured[:] = 1.0, -state[2], state[1]
        rate[:] = rate_error[:] = state[3:]
        torque[:] = 0.0
        control()
        row[:] = torque
    return (torques[6] - torques[:6]).T / nudge
