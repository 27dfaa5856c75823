"""Reduced-attitude pointing: τ = k x × Γ − k_d ω̃, where Γ is the direction that +x should face.

The turn about that direction is only damped, so none of the effort goes into it.
"""

from fsw.jit import Record, kernel, new
from fsw.laws.classical.gains import Tuning, mean_moment
from fsw.laws.law import Design, Law
from fsw.maths.attitude import Quat, quat, to_body
from fsw.maths.vectors import (
    X_AXIS,
    Vec,
    add,
    cross,
    norm,
    scaled,
    store,
    subtract,
    unit,
    vec,
)
from fsw.models.rigid_body import RigidBody, feed_forward, prepare_body
from fsw.state import Demand, Estimate, Reference

# Straight behind, x × Γ vanishes. Within 14.5° of there the pull keeps this size.
LEAST_PULL_BEHIND = 0.25
ROUNDING = 1e-9


class ReducedAttitude(Record):
    body: RigidBody
    stiffness_nm: float
    damping_nms: float


def tune(design: Design, settings: Tuning) -> Tuning:
    return settings.tuned(design, mean_moment(design))


def prepare(design: Design, settings: Tuning) -> ReducedAttitude:
    law = new(ReducedAttitude)
    prepare_body(law.body, design.inertia)
    moment = mean_moment(design)[0, 0]
    law.stiffness_nm, law.damping_nms = (moment * gain for gain in tune(design, settings).gains)
    return law


@kernel
def control(law: ReducedAttitude, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    pull = scaled(law.stiffness_nm, _pull(quat(reference.error)))
    feedback = subtract(pull, scaled(law.damping_nms, vec(reference.rate_error_rad_s)))
    store(demand.torque_nm, add(feedback, feed_forward(law.body, estimate, reference)))


@kernel(inline=True)
def _pull(error: Quat) -> Vec:
    wanted = to_body(error, X_AXIS)
    pull = cross(X_AXIS, wanted)
    if wanted[0] > 0.0 or norm(pull) >= LEAST_PULL_BEHIND:
        return pull
    # Exactly behind, any axis across x serves. The error's own also mends the roll.
    axis = pull if norm(pull) > ROUNDING else (0.0, -error[1], -error[2])
    return scaled(LEAST_PULL_BEHIND, unit(axis))


LAW = Law(
    "reduced-attitude",
    "points +x, and leaves the turn about it free",
    prepare,
    control,
    Tuning,
    frees_roll=True,
    tune=tune,
    tunable=("bandwidth_rad_s", "damping"),
)
