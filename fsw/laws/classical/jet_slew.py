"""Slews at full torque: speed up, coast, and brake on the curve θ + θ̇|θ̇|/2a = 0, on each axis.

Without a coast this is the minimum-time slew. With a time to spare, the coast is at the lowest rate
that arrives in time, which is the minimum-fuel slew. Both are optimal about a principal axis.

Actuators that can be throttled fly the last part linearly, since sampled bangs never come to rest.
"""

import math

import numpy as np
from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import Positive
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.laws.classical.pulses import pulse_rate_rad_s
from fsw.laws.defaults.poles import linear_rad_s
from fsw.laws.law import Design, Law
from fsw.maths.attitude import quat, to_rotation_vector
from fsw.maths.vectors import clip
from fsw.state import Demand, Estimate, Reference


class Settings(Section):
    time_s: Positive | None = Field(
        None, description="Arrive in this time, on the least fuel. By default, in the least time."
    )
    dead_band_deg: Positive = Field(
        0.1, description="Error about each axis that pulsed jets leave alone."
    )


class JetSlew(Record):
    torque_nm: float
    time_s: float  # 0 for the least
    step_s: float
    dead_band_rad: float
    max_rate_rad_s: float  # about each axis
    bandwidth_rad_s: float  # of the linear part; 0 if there is none
    acceleration_rad_s2: Vector = shape(3)
    pulse_rad_s: Vector = shape(3)
    slew_rad: Vector = shape(3)  # the furthest that an axis has been since it was last on target


def prepare(design: Design, settings: Settings) -> JetSlew:
    law = new(JetSlew)
    law.torque_nm, law.step_s = design.max_torque_nm, design.step_s
    law.time_s, law.dead_band_rad = settings.time_s or 0.0, math.radians(settings.dead_band_deg)
    law.acceleration_rad_s2[:] = design.max_torque_nm / np.diag(design.inertia)
    law.pulse_rad_s[:] = pulse_rate_rad_s(design)
    law.max_rate_rad_s = design.max_rate_rad_s / math.sqrt(3)
    law.bandwidth_rad_s = 0.0 if design.dead_zone_nm else linear_rad_s(design)
    return law


@kernel
def control(law: JetSlew, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    angle = to_rotation_vector(quat(reference.error))
    for i in range(3):
        distance, toward = abs(angle[i]), -math.copysign(1.0, angle[i])
        if demand.restart or distance < law.dead_band_rad:
            law.slew_rad[i] = 0.0
        law.slew_rad[i] = max(law.slew_rad[i], distance)
        closing = toward * reference.rate_error_rad_s[i]
        a = law.acceleration_rad_s2[i]
        coast = min(_coast_rate(a, law.slew_rad[i], law.time_s), law.max_rate_rad_s)
        if law.bandwidth_rad_s > 0.0 and distance * law.bandwidth_rad_s**2 < a:
            wanted = min(0.5 * law.bandwidth_rad_s * distance, coast)
            thrust = clip(2.0 * law.bandwidth_rad_s * (wanted - closing) / a, 1.0)
        else:
            thrust = _thrust(law, i, distance, closing, coast)
        demand.torque_nm[i] = toward * law.torque_nm * thrust


@kernel(inline=True)
def _thrust(law: JetSlew, i: int, distance: float, closing: float, coast: float) -> float:
    """1 toward the target, −1 to brake, or 0. It looks a step ahead, so as never to overshoot."""
    a, pulse = law.acceleration_rad_s2[i], law.pulse_rad_s[i]
    if closing < -0.5 * pulse:
        return 1.0
    if closing > 0.5 * pulse and closing * (0.5 * closing / a + law.step_s) > distance:
        return -1.0
    faster = closing + pulse
    can_stop = faster * (0.5 * faster + pulse) / a < distance
    too_slow = distance > law.dead_band_rad and closing + 0.5 * pulse < max(coast, pulse)
    return 1.0 if too_slow and can_stop else 0.0


@kernel(inline=True)
def _coast_rate(a: float, slew: float, seconds: float) -> float:
    """The lower root of θ/ω + ω/a = T; infinite where there is no time to coast."""
    spare = seconds * seconds - 4.0 * slew / a
    return 2.0 * slew / (seconds + math.sqrt(spare)) if spare > 0.0 else math.inf


LAW = Law(
    "jet-slew",
    "minimum-time and minimum-fuel slews",
    prepare,
    control,
    Settings,
    needs=("jets",),
    pulses=lambda _: True,
    tunable=("dead_band_deg",),
)
