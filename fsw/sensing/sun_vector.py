"""The Sun's direction from cosine heads."""

from fsw.config.vehicle import MAX_SUN_HEADS, Vehicle
from fsw.jit import Matrix, Record, kernel, shape
from fsw.link.protocol.messages import Sensors
from fsw.maths.vectors import (
    X_AXIS,
    Y_AXIS,
    Z_AXIS,
    ZERO,
    Vec,
    add,
    dot,
    norm,
    row,
    scaled,
    solve_rows,
    store,
)
from fsw.state import Estimate

# With fewer than three heads lit, this picks the shortest vector that fits them.
RIDGE = 1e-7
# A fit much shorter than a unit vector is not the Sun, or leaves too much of its direction open.
MIN_BRIGHTNESS = 0.5
# With noise or light from the Earth, a dark head reads above zero. The first fit then takes only
# readings above this, and later ones take the heads that the last fit shows to be in the Sun.
SURELY_LIT = 0.4
REFITS = 2


class SunSensorArray(Record):
    count: int
    normals: Matrix = shape(MAX_SUN_HEADS, 3)
    first_floor: float
    fits: int


def prepare_heads(heads: SunSensorArray, vehicle: Vehicle) -> None:
    if part := vehicle.sun_sensors:
        heads.count = len(part.normals)
        heads.normals[: heads.count] = part.normals
        stray_light = part.noise_per_sqrt_hz > 0 or part.albedo > 0
        heads.first_floor, heads.fits = (SURELY_LIT, 1 + REFITS) if stray_light else (0.0, 1)


@kernel
def measure_sun(heads: SunSensorArray, sensors: Sensors, estimate: Estimate) -> None:
    estimate.sun_seen = False
    if not sensors.sun_valid:
        return
    sun, floor = ZERO, heads.first_floor
    for _ in range(heads.fits):
        sun, floor = _fit(heads, sensors, floor, sun), 0.0
        if not norm(sun) > MIN_BRIGHTNESS:
            return
    estimate.sun_seen = True
    store(estimate.sun_measured, scaled(1.0 / norm(sun), sun))


@kernel(inline=True)
def _fit(heads: SunSensorArray, sensors: Sensors, floor: float, guess: Vec) -> Vec:
    """Fit s to nᵢ·s = yᵢ by least squares, over the heads that are lit and agree with a guess."""
    first, second, third = scaled(RIDGE, X_AXIS), scaled(RIDGE, Y_AXIS), scaled(RIDGE, Z_AXIS)
    lit = ZERO
    for i in range(heads.count):
        normal, reading = row(heads.normals, i), sensors.sun_heads[i]
        if reading > floor and 0.0 <= dot(normal, guess) < 2.0 * reading:
            first = add(first, scaled(normal[0], normal))
            second = add(second, scaled(normal[1], normal))
            third = add(third, scaled(normal[2], normal))
            lit = add(lit, scaled(reading, normal))
    return solve_rows(first, second, third, lit)
