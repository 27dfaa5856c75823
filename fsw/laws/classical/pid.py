"""PID on the error's rotation vector θ: τ = ω × H + I(α − k_p θ − k_d ω̃ − k_i ∫θ dt).

α is the target's acceleration. The gains put each axis's poles at (s + p)(s² + 2ζω_n s + ω_n²).
"""

from pydantic import Field

from fsw.config.values import NonNegative
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.laws.classical.gains import Tuning
from fsw.laws.law import Design, Law
from fsw.maths.attitude import quat, to_rotation_vector
from fsw.maths.vectors import ZERO, add, scaled, store, subtract, times, vec
from fsw.models.rigid_body import RigidBody, feed_forward, gyroscopic, prepare_body
from fsw.state import Demand, Estimate, Reference


class Settings(Tuning):
    integral_share: NonNegative = Field(
        0.5, description="The integrator's pole p, as a share of the bandwidth. 0 gives PD."
    )
    anti_windup: bool = Field(
        True, description="Stop an axis's integral while it would push a torque past the limit."
    )


class Pid(Record):
    body: RigidBody
    proportional: float
    derivative: float
    integral: float
    windup_nm: float  # the torque past which an integral stops
    summed_rad_s: Vector = shape(3)  # ∫θ dt


def prepare(design: Design, settings: Settings) -> Pid:
    law = new(Pid)
    prepare_body(law.body, design.inertia)
    stiffness, damping = settings.gains(design)
    pole = settings.integral_share * settings.bandwidth(design)
    law.proportional, law.derivative = stiffness + pole * damping, damping + pole
    law.integral = pole * stiffness
    law.windup_nm = design.max_torque_nm if settings.anti_windup else float("inf")
    return law


@kernel
def control(law: Pid, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    if demand.restart:
        store(law.summed_rad_s, ZERO)
    angle, rate = to_rotation_vector(quat(reference.error)), vec(reference.rate_error_rad_s)
    feedback = add(scaled(law.proportional, angle), scaled(law.derivative, rate))
    feedback = add(feedback, scaled(law.integral, vec(law.summed_rad_s)))
    known = add(
        feed_forward(law.body, estimate, reference),
        gyroscopic(law.body, rate, vec(estimate.wheel_momentum_nms)),
    )
    torque = subtract(known, times(law.body.inertia, feedback))
    store(demand.torque_nm, torque)
    for i in range(3):
        if abs(torque[i]) < law.windup_nm or torque[i] * angle[i] > 0.0:
            law.summed_rad_s[i] += angle[i] * estimate.elapsed_s


LAW = Law("pid", "PID from a bandwidth and a damping, with anti-windup", prepare, control, Settings)
