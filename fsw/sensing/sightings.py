"""What a witness shows with little help from the gyros: its own motion, or the lack of it."""

import math

from fsw.jit import Record, Vector, kernel, shape
from fsw.maths.attitude import (
    Quat,
    inverse,
    product,
    quat,
    rotate,
    shortest_turn,
    to_rotation_vector,
)
from fsw.maths.vectors import ZERO, Vec, add, cross, dot, norm, store, vec
from fsw.sensing.kinematics import CLEAR, LATENCY_S, Motion, Witness

FROZEN_RAD = math.radians(0.3)  # a turn that must change a reading, even an 8-bit one
LEAST_LEAP_RAD = math.radians(2.0)
BASELINE = 4.0  # times its noise: the turn over which a witness times the body's rate


class Sighting(Record):
    """An attitude, or a direction with a fourth component of zero."""

    is_attitude: bool
    bias_rad_s: float  # that the gyros may have, by the vehicle's file
    anchored: bool
    carried: Vector = shape(4)  # the last one, in carried axes
    last_changed: Vector = shape(4)  # the last that differed from the one before, likewise
    slip_rad_s: float  # by which it and the gyros were parting then
    mark: Vector = shape(4)  # an earlier one, in body axes
    marked_at_s: float
    rates_rad_s: Vector = shape(2)  # that it showed over the last two baselines, at the least
    leap_rad: Vector = shape(3)  # how far it is from where it was before it leapt; else zero


@kernel(inline=True)
def in_carried_axes(sighting: Sighting, seen: Quat, carried: Quat) -> Quat:
    if sighting.is_attitude:
        return product(carried, inverse(seen))
    x, y, z = rotate(carried, seen[:3])
    return x, y, z, 0.0


@kernel
def turn_between(sighting: Sighting, before: Quat, after: Quat) -> Vec:
    if sighting.is_attitude:
        return to_rotation_vector(product(after, inverse(before)))
    if dot(before[:3], after[:3]) > 0.99:
        return cross(before[:3], after[:3])
    return to_rotation_vector(shortest_turn(before[:3], after[:3]))


@kernel(inline=True)
def is_frozen(sighting: Sighting, witness: Witness, now: Quat, still_s: float) -> bool:
    """Whether a reading has kept the very same value while the body turned.

    Biased gyros see a turn where there is none, but then they were seen to before it stood still.
    """
    if still_s == 0.0 or not sighting.anchored:
        sighting.anchored = True
        store(sighting.last_changed, now)
        sighting.slip_rad_s = norm(vec(witness.innovation_rad)) / witness.memory_s
        return False
    allowed = FROZEN_RAD + still_s * 3.0 * (sighting.slip_rad_s + sighting.bias_rad_s)
    return norm(turn_between(sighting, quat(sighting.last_changed), now)) > allowed


@kernel(inline=True)
def measure_leap(
    sighting: Sighting, witness: Witness, moved: Vec, motion: Motion, dynamic_rate_rad_s: float
) -> tuple[float, float]:
    """Return how far it has leapt from the gyros between two samples, and the gate for that.

    Wrong gyros part from a witness by no more than their own turn and the body's together.
    """
    turns_rad = motion.travelled_rad - witness.travelled_rad
    turns_rad += dynamic_rate_rad_s * (motion.time_s - witness.heard_at_s)
    gate = max(LEAST_LEAP_RAD, 2.0 * witness.noise_rad)
    gate += 2.0 * turns_rad + LATENCY_S * motion.rate_rad_s
    leap = vec(sighting.leap_rad)
    leap = add(leap, moved) if leap != ZERO or witness.ratio < CLEAR else ZERO
    store(sighting.leap_rad, leap if norm(leap) > gate else ZERO)
    return norm(vec(sighting.leap_rad)), gate


@kernel
def time_rate(sighting: Sighting, witness: Witness, seen: Quat, time_s: float) -> None:
    """Find the rate that this sensor shows by itself. A single jump shows in one of the two."""
    seconds, rates = time_s - sighting.marked_at_s, sighting.rates_rad_s
    stale = not 0.0 < seconds < 4.0 * witness.memory_s or quat(sighting.mark) == (
        0.0,
        0.0,
        0.0,
        0.0,
    )
    angle = 0.0 if stale else norm(turn_between(sighting, quat(sighting.mark), seen))
    if stale or angle > min(BASELINE * witness.noise_rad, 1.0):
        rates[1], rates[0] = rates[0], 0.0 if stale else (angle - witness.noise_rad) / seconds
        sighting.marked_at_s = time_s
        store(sighting.mark, seen)
    elif rates[0] * seconds > angle + witness.noise_rad:  # it has slowed down
        rates[0] = angle / seconds
