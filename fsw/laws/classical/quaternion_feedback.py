"""Quaternion feedback: τ = M(k H′(e₄) e_v − k_d ω̃), and what a moving target needs.

The potential H is zero at both e₄ = 1 and e₄ = −1, so the body never unwinds. M is the mean
moment of inertia; or, for an eigenaxis slew, the inertia itself, with ω × H cancelled.
"""

from enum import IntEnum
from typing import Literal

from pydantic import Field

from fsw.jit import Matrix, Record, kernel, new, shape
from fsw.laws.classical.gains import Tuning, mean_moment
from fsw.laws.law import Design, Law
from fsw.maths.attitude import Quat, quat, shorter, to_rotation_vector
from fsw.maths.vectors import Vec, add, scaled, store, subtract, times, vec
from fsw.models.rigid_body import RigidBody, feed_forward, gyroscopic, prepare_body
from fsw.state import Demand, Estimate, Reference


class Potential(IntEnum):
    LINEAR = 0  # H = 1 − |e₄|
    QUADRATIC = 1  # H = (1 − e₄²)/2
    ANGLE = 2  # H = arccos²|e₄|/2


class Settings(Tuning):
    potential: Literal["linear", "quadratic", "angle"] = Field(
        "linear", description="The pull at an angle θ goes as 2 sin(θ/2), as sin θ, or as θ."
    )
    eigenaxis: bool = Field(
        False, description="Use the inertia, so that a slew from rest keeps to one axis."
    )


class QuaternionFeedback(Record):
    body: RigidBody
    potential: Potential
    eigenaxis: bool
    stiffness: float
    damping: float
    weight: Matrix = shape(3, 3)  # M


def _weight(design: Design, settings: Settings) -> Matrix:
    return design.inertia if settings.eigenaxis else mean_moment(design)


def tune(design: Design, settings: Settings) -> Settings:
    return settings.tuned(design, _weight(design, settings))


def prepare(design: Design, settings: Settings) -> QuaternionFeedback:
    law = new(QuaternionFeedback)
    prepare_body(law.body, design.inertia)
    law.potential, law.eigenaxis = Potential[settings.potential.upper()], settings.eigenaxis
    law.stiffness, law.damping = tune(design, settings).gains
    law.weight[:] = _weight(design, settings)
    return law


@kernel
def control(
    law: QuaternionFeedback, estimate: Estimate, reference: Reference, demand: Demand
) -> None:
    rate = vec(reference.rate_error_rad_s)
    pull = _pull(law, shorter(quat(reference.error)))
    feedback = times(law.weight, add(scaled(law.stiffness, pull), scaled(law.damping, rate)))
    known = feed_forward(law.body, estimate, reference)
    if law.eigenaxis:
        known = add(known, gyroscopic(law.body, rate, vec(estimate.wheel_momentum_nms)))
    store(demand.torque_nm, subtract(known, feedback))


@kernel(inline=True)
def _pull(law: QuaternionFeedback, error: Quat) -> Vec:
    """−2H′(e₄)e_v, which is the rotation vector for a small error."""
    if law.potential == Potential.ANGLE.value:
        return to_rotation_vector(error)
    return scaled(2.0 * error[3] if law.potential == Potential.QUADRATIC.value else 2.0, error[:3])


LAW = Law(
    "quaternion-feedback",
    "slews and tracking without unwinding; eigenaxis slews",
    prepare,
    control,
    Settings,
    tune=tune,
    tunable=("bandwidth_rad_s", "damping"),
)
