"""The search for the Sun, for heads that do not cover the sky.

sweep   whole turns take one head round a band of the sky; between them, the body rolls about
        that head by less than the band's width
return  back to the attitude at which a head was brightest
square  that head traces a small square, since it must turn about two axes to show where the
        Sun is; then back to the brightest attitude again, which climbs toward the Sun
"""

import math
from enum import IntEnum

import numpy as np

from fsw.config.vehicle import MAX_SUN_HEADS, Vehicle
from fsw.jit import Matrix, Record, Vector, kernel, new, shape
from fsw.maths.attitude import inverse, product, quat, to_rotation_vector
from fsw.maths.vectors import Vec, cross, norm, perpendicular, row, scaled, store, subtract, vec
from fsw.state import Estimate, Reference

MAX_RATE_RAD_S = 0.1
MOMENTUM_SHARE = 0.4  # of a wheel's, and of the lowest limit on the rate
BAND = 1.5  # half-angles of the field of view
MAX_SIDE_RAD = 0.35
PAST_THE_PEAK = 0.8  # of the brightest reading
NEAR = 0.3  # of a side


class Phase(IntEnum):
    SWEEP = 0
    RETURN = 1
    SQUARE = 2


class SunSearch(Record):
    normals: Matrix = shape(MAX_SUN_HEADS, 3)
    sweep_rad_s: float
    square_rad_s: float
    band_rad: float
    side_rad: float
    phase: Phase
    swept_rad: float
    traced_rad: float  # of this square, or on the way back to it
    was_lit: bool  # in this square
    head: int  # the brightest so far, from 1; 0 for none
    reading: float
    attitude: Vector = shape(4)


def prepare_sun_search(vehicle: Vehicle, max_rate_rad_s: float) -> SunSearch:
    heads, wheels = vehicle.sun_sensors, vehicle.wheels
    assert heads
    search, inertia = new(SunSearch), np.linalg.eigvalsh(vehicle.inertia_kg_m2)[-1]
    search.normals[: len(heads.normals)] = heads.normals
    view_rad = math.radians(heads.half_angle_deg)
    search.band_rad, search.side_rad = BAND * view_rad, min(view_rad / 2, MAX_SIDE_RAD)
    sweep = square = min(MAX_RATE_RAD_S, MOMENTUM_SHARE * max_rate_rad_s)
    if wheels:
        sweep = min(sweep, MOMENTUM_SHARE * wheels.inertia_kg_m2 * wheels.max_speed_rad_s / inertia)
        # It must be able to turn a corner within part of a side.
        square = min(sweep, math.sqrt(0.5 * search.side_rad * wheels.max_torque_nm / inertia))
    search.sweep_rad_s, search.square_rad_s = sweep, square
    return search


@kernel
def search_for_sun(search: SunSearch, estimate: Estimate, reference: Reference) -> None:
    """Give a reference that has no target yet the rate of the search."""
    if estimate.brightest_head < 0:
        return
    search.was_lit |= estimate.brightest_head > 0
    if estimate.brightest_reading > search.reading:
        search.head, search.reading = estimate.brightest_head, estimate.brightest_reading
        store(search.attitude, quat(estimate.quaternion))
    if search.phase == Phase.SWEEP.value:
        rate = _sweep(search, estimate)
    else:
        search.traced_rad += search.square_rad_s * estimate.elapsed_s
        rate = _square(search) if search.phase == Phase.SQUARE.value else _return(search, estimate)
    store(reference.rate_rad_s, rate)
    store(reference.rate_error_rad_s, subtract(vec(estimate.rate_rad_s), rate))


@kernel(inline=True)
def _sweep(search: SunSearch, estimate: Estimate) -> Vec:
    if estimate.brightest_reading < PAST_THE_PEAK * search.reading:
        search.phase, search.traced_rad = Phase.RETURN.value, 0.0
    search.swept_rad += search.sweep_rad_s * estimate.elapsed_s
    normal = row(search.normals, 0)
    rolling = search.swept_rad % (math.tau + search.band_rad) > math.tau
    return scaled(search.sweep_rad_s, normal if rolling else perpendicular(normal))


@kernel(inline=True)
def _return(search: SunSearch, estimate: Estimate) -> Vec:
    way = to_rotation_vector(product(inverse(quat(estimate.quaternion)), quat(search.attitude)))
    if norm(way) < NEAR * search.side_rad or search.traced_rad > math.tau:
        search.phase, search.traced_rad, search.was_lit = Phase.SQUARE.value, 0.0, False
    return scaled(search.square_rad_s / max(norm(way), NEAR * search.side_rad), way)


@kernel(inline=True)
def _square(search: SunSearch) -> Vec:
    normal, side = row(search.normals, search.head - 1), int(search.traced_rad / search.side_rad)
    if side >= 4 and search.was_lit:
        search.phase, search.traced_rad = Phase.RETURN.value, 0.0
    elif side >= 4:
        search.phase, search.head, search.reading = Phase.SWEEP.value, 0, 0.0
    across = perpendicular(normal)
    axis = cross(normal, across) if side & 1 else across
    return scaled(-search.square_rad_s if side & 2 else search.square_rad_s, axis)
