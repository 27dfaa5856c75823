"""The true target, from the scenario and the true state.

It shares no code with the flight software's guidance or maths, so a fault there cannot pass.
"""

import math
from enum import IntEnum
from typing import Any

from fsw.jit import Record, Vector, kernel, shape
from hil.scenario import Scenario
from plant.dynamics.truth import Truth
from plant.rotation import (
    Quat,
    Vec,
    cross,
    dot,
    norm,
    normalised,
    plus,
    put,
    put_quat,
    quat,
    quat_plus,
    scaled,
    times_pure,
    to_body,
    turned,
    vec,
)

MAX_LEGS = 1001  # the first target, and a full timeline
_ROUNDING_S = 1e-7  # of a time that is a sum of steps
_UNKNOWN = (0.0, 0.0, 0.0, 0.0)


class Follows(IntEnum):
    SUN = 0
    INERTIAL = 1
    NADIR = 2
    SPIN = 3


class Origin(IntEnum):
    ABSOLUTE = 0
    START = 1
    HEADING = 2
    PRESENT = 3


class TrueLeg(Record):
    start_s: float
    follows: Follows
    origin: Origin
    attitude: Vector = shape(4)  # from the datum as the leg starts; for nadir, in orbit axes
    rate_rad_s: Vector = shape(3)


class TrueTarget(Record):
    frees_roll: bool  # the law picks the roll about the Sun line at each step
    leg: int
    leg_count: int
    on_sun: bool
    known: bool  # false while an outside device shows no attitude, or no Sun to point at
    pointing_error_rad: float
    attitude: Vector = shape(4)  # in inertial axes
    error: Vector = shape(4)  # the body, in the target's axes
    rate_error_rad_s: Vector = shape(3)
    faced: Vector = shape(3)  # the Sun that `attitude` faces; zero if it faces none
    # Each of these two is zero until it is known.
    start: Vector = shape(4)  # the body's first attitude
    datum: Vector = shape(4)  # what a relative leg is taken from
    legs: list[TrueLeg] = shape(MAX_LEGS)


def prepare_target(target: TrueTarget, scenario: Scenario) -> None:
    wanted = scenario.guidance.targets.values()
    target.frees_roll, target.leg_count = scenario.law.frees_roll, len(wanted)
    target.attitude[:] = scenario.guidance.quaternion
    for n, each in enumerate(wanted):
        _prepare_leg(target.legs[n], each, getattr(each, "start_s", 0.0))


def take_over(target: TrueTarget, scenario: Scenario, start_s: float) -> None:
    """Let this scenario's first target follow the present leg, in the place of all the rest."""
    target.legs[0] = target.legs[target.leg]
    target.leg, target.leg_count = 0, 2
    _prepare_leg(target.legs[1], scenario.guidance, start_s)


def _prepare_leg(leg: TrueLeg, wanted: Any, start_s: float) -> None:
    leg.start_s, leg.follows = start_s, Follows[wanted.aim.upper()]
    leg.origin = Origin[(wanted.relative_to or "absolute").upper()]
    leg.attitude[:] = wanted.quaternion
    leg.rate_rad_s[:] = wanted.rate_rad_s if wanted.aim == "spin" else 0.0


@kernel(inline=True)
def _composed(p: Quat, q: Quat) -> Quat:
    return quat_plus(times_pure(p, (q[0], q[1], q[2])), q[3], p)


@kernel(inline=True)
def _orbit_axes(position: Vec, velocity: Vec) -> Quat:
    """+z down and +y against the orbit's normal, as a quaternion by Shepperd's method."""
    z, normal = scaled(-1.0 / norm(position), position), cross(position, velocity)
    y = scaled(-1.0 / norm(normal), normal)
    x = cross(y, z)
    trace, largest = x[0] + y[1] + z[2], max(x[0], y[1], z[2])
    if trace >= largest:
        return normalised((y[2] - z[1], z[0] - x[2], x[1] - y[0], 1.0 + trace))
    own = 1.0 + 2.0 * largest - trace
    if largest == x[0]:
        return normalised((own, x[1] + y[0], x[2] + z[0], y[2] - z[1]))
    if largest == y[1]:
        return normalised((x[1] + y[0], own, y[2] + z[1], z[0] - x[2]))
    return normalised((x[2] + z[0], y[2] + z[1], own, x[1] - y[0]))


@kernel(inline=True)
def _face_the_sun(target: TrueTarget, truth: Truth) -> None:
    """Carry the target along with the Sun, by the least turn. At first it starts from the body."""
    sun = vec(truth.sun)
    from_body = target.frees_roll or vec(target.faced) == (0.0, 0.0, 0.0)
    if from_body or sun != vec(target.faced):
        start = quat(truth.quaternion) if from_body else quat(target.attitude)
        x, y, z = to_body(start, sun)
        scalar = 0.5 * ((1.0 + x) ** 2 + y * y + z * z)  # 1 + x, without its cancellation
        turn = (0.0, -z, y, scalar) if scalar > 5e-17 else (0.0, 0.0, 1.0, 0.0)
        put_quat(target.attitude, normalised(_composed(start, turn)))
        put(target.faced, sun)


@kernel(inline=True)
def _datum(target: TrueTarget, truth: Truth) -> Quat:
    if quat(target.datum) == _UNKNOWN:
        origin = target.legs[target.leg].origin
        x, y, z, w = quat(truth.quaternion) if origin == Origin.PRESENT else quat(target.start)
        half_yaw = 0.5 * math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))
        level = 0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)
        put_quat(target.datum, level if origin == Origin.HEADING else (x, y, z, w))
    return quat(target.datum)


@kernel
def _move(target: TrueTarget, truth: Truth) -> Vec:
    """Place a target that is not the Sun. Return its rate, in its own axes."""
    leg = target.legs[target.leg]
    put(target.faced, (0.0, 0.0, 0.0))
    if leg.follows != Follows.NADIR:
        rate = vec(leg.rate_rad_s)
        first = quat(leg.attitude)
        if leg.origin != Origin.ABSOLUTE:
            first = _composed(_datum(target, truth), first)
        put_quat(target.attitude, turned(first, scaled(truth.time_s - leg.start_s, rate)))
        return rate
    r, v, last = vec(truth.position_m), vec(truth.velocity_m_s), quat(target.attitude)
    q = _composed(_orbit_axes(r, v), quat(leg.attitude))
    follows_on = q[0] * last[0] + q[1] * last[1] + q[2] * last[2] + q[3] * last[3] >= 0.0
    put_quat(target.attitude, q if follows_on else (-q[0], -q[1], -q[2], -q[3]))
    return to_body(q, scaled(1.0 / dot(r, r), cross(r, v)))


@kernel(inline=True)
def is_due(target: TrueTarget, time_s: float) -> bool:
    """Whether the next leg has begun."""
    following = target.leg + 1
    return following < target.leg_count and target.legs[following].start_s <= time_s + _ROUNDING_S


@kernel(inline=True)
def has_attitude(truth: Truth) -> bool:
    """What stands in for an outside device's truth has a zero quaternion where nothing is known."""
    return quat(truth.quaternion) != _UNKNOWN


@kernel(inline=True)
def compare(target: TrueTarget, truth: Truth) -> None:
    """Bring the target up to the truth's time, and find how far the body is from it."""
    while is_due(target, truth.time_s):
        target.leg += 1
        put_quat(target.datum, _UNKNOWN)
    if quat(target.start) == _UNKNOWN:
        put_quat(target.start, quat(truth.quaternion))
    body, sun, rate = quat(truth.quaternion), vec(truth.sun), vec(truth.rate_rad_s)
    target.on_sun = target.legs[target.leg].follows == Follows.SUN
    target.known = has_attitude(truth) and not (target.on_sun and sun == (0.0, 0.0, 0.0))
    put(target.rate_error_rad_s, rate)
    if not target.known:
        put_quat(target.error, (0.0, 0.0, 0.0, 1.0))
        target.pointing_error_rad = math.nan
        return
    own_rate = (0.0, 0.0, 0.0)
    if target.on_sun:
        _face_the_sun(target, truth)
    else:
        own_rate = _move(target, truth)
    x, y, z, w = quat(target.attitude)
    error = _composed((-x, -y, -z, w), body)
    put_quat(target.error, error)
    if target.on_sun:
        x, y, z = to_body(body, sun)
        target.pointing_error_rad = math.atan2(math.sqrt(y * y + z * z), x)
    else:
        target.pointing_error_rad = 2.0 * math.atan2(norm(vec(target.error)), abs(error[3]))
        put(target.rate_error_rad_s, plus(rate, -1.0, to_body(error, own_rate)))
