"""The search for the Sun, for heads that do not cover the sky.

In the dark, the body makes whole turns that sweep one head round a band of the sky, and rolls about
that head by less than the band's width between them. Once a head is lit, it traces a small square
with that head, since one head must turn about two axes to show where the Sun is.
"""

import math

import numpy as np

from fsw.config.vehicle import MAX_SUN_HEADS, Vehicle
from fsw.jit import Matrix, Record, kernel, new, shape
from fsw.maths.vectors import Vec, cross, perpendicular, row, scaled, store, subtract, vec
from fsw.state import Estimate, Reference

MAX_RATE_RAD_S = 0.1
MOMENTUM_SHARE = 0.4  # of a wheel's, and of the lowest limit on the rate
MAX_SIDE_RAD = 0.35
LAPS_IN_THE_DARK = 1.0  # of the square, before the sweep starts again


class SunSearch(Record):
    normals: Matrix = shape(MAX_SUN_HEADS, 3)
    rate_rad_s: float
    band_rad: float
    side_rad: float
    head: int  # that traces the square, from 1; 0 during the sweep
    turned_rad: float  # in this pattern
    dark_rad: float  # since a head was last lit


def prepare_sun_search(vehicle: Vehicle, max_rate_rad_s: float) -> SunSearch:
    heads, wheels = vehicle.sun_sensors, vehicle.wheels
    assert heads
    search, inertia = new(SunSearch), np.linalg.eigvalsh(vehicle.inertia_kg_m2)[-1]
    search.normals[: len(heads.normals)] = heads.normals
    view_rad = math.radians(heads.half_angle_deg)
    search.band_rad, search.side_rad = view_rad, min(view_rad / 2, MAX_SIDE_RAD)
    rates = [MAX_RATE_RAD_S, MOMENTUM_SHARE * max_rate_rad_s]
    if wheels:  # it must be able to stop within a side
        rates.append(MOMENTUM_SHARE * wheels.inertia_kg_m2 * wheels.max_speed_rad_s / inertia)
        rates.append(math.sqrt(0.5 * search.side_rad * wheels.max_torque_nm / inertia))
    search.rate_rad_s = min(rates)
    return search


@kernel
def search_for_sun(search: SunSearch, estimate: Estimate, reference: Reference) -> None:
    """Give a reference that has no target yet the rate of the search."""
    if estimate.brightest_head < 0:
        return
    step_rad = search.rate_rad_s * estimate.elapsed_s
    search.turned_rad += step_rad
    search.dark_rad = 0.0 if estimate.brightest_head else search.dark_rad + step_rad
    if search.head == 0 and estimate.brightest_head:
        search.head, search.turned_rad = estimate.brightest_head, 0.0
    elif search.head and search.dark_rad > 4.0 * LAPS_IN_THE_DARK * search.side_rad:
        search.head, search.turned_rad = 0, 0.0
    rate = scaled(search.rate_rad_s, _square(search) if search.head else _sweep(search))
    store(reference.rate_rad_s, rate)
    store(reference.rate_error_rad_s, subtract(vec(estimate.rate_rad_s), rate))


@kernel(inline=True)
def _sweep(search: SunSearch) -> Vec:
    normal = row(search.normals, 0)
    rolling = search.turned_rad % (math.tau + search.band_rad) > math.tau
    return normal if rolling else perpendicular(normal)


@kernel(inline=True)
def _square(search: SunSearch) -> Vec:
    normal, side = row(search.normals, search.head - 1), int(search.turned_rad / search.side_rad)
    across = perpendicular(normal)
    return scaled(-1.0 if side & 2 else 1.0, cross(normal, across) if side & 1 else across)
