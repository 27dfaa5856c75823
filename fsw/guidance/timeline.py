"""Targets that move, or follow one another."""

import math

from fsw.guidance.settings import MAX_TIMELINE, GuidanceSettings
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.maths.attitude import (
    Quat,
    from_rotation_vector,
    product,
    quat,
    rotate,
    shortest_turn,
    to_body,
)
from fsw.maths.vectors import Y_AXIS, Z_AXIS, ZERO, Vec, cross, dot, scaled, store, unit, vec
from fsw.state import Aim, Estimate

# The packets' times are sums or products of steps, so one may fall a rounding short of a start.
EARLY_S = 1e-7


class Setpoint(Record):
    """The target of the moment."""

    aim: Aim
    attitude: Vector = shape(4)  # in reference axes
    rate_rad_s: Vector = shape(3)  # in its own axes
    acceleration_rad_s2: Vector = shape(3)
    sun: Vector = shape(3)  # where the Sun was when the target was last turned to it; else zero


class Leg(Record):
    start_s: float
    aim: Aim
    attitude: Vector = shape(4)  # in inertial axes at the leg's start; for nadir, in orbit axes
    rate_rad_s: Vector = shape(3)


class Timeline(Record):
    count: int
    current: int
    legs: list[Leg] = shape(MAX_TIMELINE + 1)


def prepare_timeline(settings: GuidanceSettings) -> Timeline:
    timeline, targets = new(Timeline), [settings, *settings.timeline]
    timeline.count = len(targets)
    for leg, target in zip(timeline.legs, targets, strict=False):
        leg.start_s = getattr(target, "start_s", 0.0)
        leg.aim = Aim[target.aim.upper()]
        leg.attitude[:] = target.quaternion
        leg.rate_rad_s[:] = target.rate_rad_s if target.aim == "spin" else 0.0
    return timeline


@kernel
def follow_timeline(timeline: Timeline, estimate: Estimate, setpoint: Setpoint) -> None:
    """Bring the setpoint up to the estimate's time. A Sun target's attitude is the caller's."""
    for n in range(timeline.current + 1, timeline.count):
        if timeline.legs[n].start_s > estimate.time_s + EARLY_S:
            break
        timeline.current = n
    leg = timeline.legs[timeline.current]
    setpoint.aim = leg.aim
    store(setpoint.rate_rad_s, vec(leg.rate_rad_s))
    store(setpoint.acceleration_rad_s2, ZERO)
    if leg.aim == Aim.SUN.value:
        return
    store(setpoint.sun, ZERO)
    if leg.aim == Aim.NADIR.value:
        _face_the_earth(quat(leg.attitude), estimate, setpoint)
    else:
        turn = scaled(estimate.time_s - leg.start_s, vec(leg.rate_rad_s))
        store(setpoint.attitude, product(quat(leg.attitude), from_rotation_vector(turn)))


@kernel(inline=True)
def _face_the_earth(offset: Quat, estimate: Estimate, setpoint: Setpoint) -> None:
    """Orbit axes turn at r × v/r², which changes as 1/r² does."""
    r, v = vec(estimate.position_m), vec(estimate.velocity_m_s)
    target = product(_orbit_axes(r, v), offset)
    agreement = dot(vec(setpoint.attitude), target[:3]) + setpoint.attitude[3] * target[3]
    for i in range(4):  # of the two signs, the one that follows on from the last
        setpoint.attitude[i] = target[i] if agreement >= 0.0 else -target[i]
    rate = to_body(target, scaled(1.0 / dot(r, r), cross(r, v)))
    store(setpoint.rate_rad_s, rate)
    store(setpoint.acceleration_rad_s2, scaled(-2.0 * dot(r, v) / dot(r, r), rate))


@kernel(inline=True)
def _orbit_axes(position: Vec, velocity: Vec) -> Quat:
    """+z toward the Earth's centre, and +y against the orbit's normal."""
    down = unit(scaled(-1.0, position))
    tilt = shortest_turn(Z_AXIS, down)
    y, wanted = rotate(tilt, Y_AXIS), cross(down, velocity)
    half_yaw = 0.5 * math.atan2(dot(cross(y, wanted), down), dot(y, wanted))
    return product(tilt, (0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)))
