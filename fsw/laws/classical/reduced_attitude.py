"""Reduced-attitude pointing: τ = k x × Γ − k_d ω̃, where Γ is the direction that +x should face.

The turn about that direction is only damped, so none of the effort goes into it.
"""

import numpy as np

from fsw.jit import Record, kernel, new
from fsw.laws.classical.gains import Tuning
from fsw.laws.law import Design, Law
from fsw.maths.attitude import quat, to_body
from fsw.maths.vectors import X_AXIS, add, cross, scaled, store, subtract, vec
from fsw.models.rigid_body import RigidBody, feed_forward, prepare_body
from fsw.state import Demand, Estimate, Reference


class ReducedAttitude(Record):
    body: RigidBody
    stiffness_nm: float
    damping_nms: float


def prepare(design: Design, settings: Tuning) -> ReducedAttitude:
    law = new(ReducedAttitude)
    prepare_body(law.body, design.inertia)
    mean_moment = np.trace(design.inertia) / 3
    law.stiffness_nm, law.damping_nms = (mean_moment * gain for gain in settings.gains(design))
    return law


@kernel
def control(law: ReducedAttitude, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    wanted = to_body(quat(reference.error), X_AXIS)
    pull = scaled(law.stiffness_nm, cross(X_AXIS, wanted))
    feedback = subtract(pull, scaled(law.damping_nms, vec(reference.rate_error_rad_s)))
    store(demand.torque_nm, add(feedback, feed_forward(law.body, estimate, reference)))


LAW = Law(
    "reduced-attitude",
    "points +x, and leaves the turn about it free",
    prepare,
    control,
    Tuning,
    frees_roll=True,
)
