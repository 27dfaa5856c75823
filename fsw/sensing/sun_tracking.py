"""The Sun's direction from fewer than three heads, and the body's own turning.

A lit head gives one linear equation, n·s = y. The equations of the recent past are carried along
with the body, so that a single head, turned about two axes, gives all three components. Once they
have, the Sun is the unit vector that fits them best, and the last answer settles what they leave
open. Until then nothing is claimed, and guidance searches.
"""

import math

from fsw.config.vehicle import Vehicle
from fsw.jit import Matrix, Record, Vector, kernel, new, shape
from fsw.link.protocol.messages import Sensors
from fsw.maths.attitude import Quat, from_rotation_vector, swept, to_body
from fsw.maths.vectors import Vec, add, cross, dot, row, scaled, store, subtract, unit, vec
from fsw.sensing.sun_vector import SunSensorArray
from fsw.state import Estimate

MEMORY_RAD = 0.005  # equations are kept for as long as the gyros take to drift by this
MEMORY_S = (20.0, 300.0)
SEARCH_MEMORY = 10.0  # times as long, since a first answer may be rough
MAX_CONDITION = 400.0  # of the equations, when the Sun is first claimed
FIRST_SIGMA_RAD = 0.02
PRIOR = 1e-6  # the weight of the last answer, as a share of the equations'
BISECTIONS = 40
SHORT = 1.0 - 1e-5
NUDGE = (0.003, 0.005, 0.008)


class SunTracker(Record):
    fade: float  # of the equations, in each step that adds to them
    search_fade: float
    noise_variance: float
    found: bool
    last_rate: Vector = shape(3)
    sun: Vector = shape(3)
    information: Matrix = shape(3, 3)  # Σnnᵀ
    evidence: Vector = shape(3)  # Σny


def prepare_sun_tracker(vehicle: Vehicle, step_s: float) -> SunTracker:
    assert vehicle.sun_sensors
    tracker, gyros = new(SunTracker), vehicle.gyros
    drift_rad_s = gyros.bias_sigma_rad_s if gyros else math.inf
    memory_s = min(max(MEMORY_RAD / (drift_rad_s + 1e-12), MEMORY_S[0]), MEMORY_S[1])
    tracker.fade = math.exp(-step_s / memory_s)
    tracker.search_fade = tracker.fade ** (1 / SEARCH_MEMORY)
    tracker.noise_variance = vehicle.sun_sensors.sample_sigma(step_s) ** 2
    return tracker


@kernel
def track_sun(
    tracker: SunTracker, heads: SunSensorArray, sensors: Sensors, estimate: Estimate
) -> None:
    measured = subtract(vec(sensors.gyro_rad_s), vec(estimate.gyro_bias_rad_s))
    rate = measured if sensors.gyro_valid else vec(estimate.rate_rad_s)
    _carry(tracker, from_rotation_vector(swept(vec(tracker.last_rate), rate, estimate.elapsed_s)))
    store(tracker.last_rate, rate)
    estimate.brightest_head = -1
    if sensors.sun_valid and not 0.0 < estimate.sunlight < 1.0:  # in the penumbra, heads read low
        estimate.brightest_head = _add_equations(tracker, heads, sensors)
        estimate.brightest_head -= estimate.brightest_head == 0 and estimate.sunlight == 0.0
    lit = estimate.brightest_head > 0
    estimate.brightest_reading = sensors.sun_heads[estimate.brightest_head - 1] if lit else 0.0
    if estimate.sun_seen:
        tracker.found = True
        store(tracker.sun, vec(estimate.sun_measured))
    elif lit and (tracker.found or _is_determined(tracker)):
        tracker.found = estimate.sun_seen = True
        sun = _best_fit(tracker, vec(tracker.sun))
        if dot(sun, sun) < SHORT:  # the last answer lies midway between those that fit
            sun = _best_fit(tracker, add(vec(tracker.sun), NUDGE))
        store(tracker.sun, unit(sun))
        store(estimate.sun_measured, vec(tracker.sun))


@kernel(inline=True)
def _carry(tracker: SunTracker, turn: Quat) -> None:
    store(tracker.sun, to_body(turn, vec(tracker.sun)))
    store(tracker.evidence, to_body(turn, vec(tracker.evidence)))
    m = tracker.information
    a, b, c = to_body(turn, row(m, 0)), to_body(turn, row(m, 1)), to_body(turn, row(m, 2))
    for i in range(3):
        m[i, 0], m[i, 1], m[i, 2] = to_body(turn, (a[i], b[i], c[i]))


@kernel(inline=True)
def _add_equations(tracker: SunTracker, heads: SunSensorArray, sensors: Sensors) -> int:
    """Return the brightest head, counted from 1, or 0 if none is lit."""
    brightest, floor = 0, max(heads.dark, 0.5 * heads.edge)
    for n in range(heads.count):
        normal, reading = row(heads.normals, n), sensors.sun_heads[n]
        if reading <= floor:
            continue
        fade = 1.0 if brightest else tracker.fade if tracker.found else tracker.search_fade
        if not brightest or reading > sensors.sun_heads[brightest - 1]:
            brightest = n + 1
        for i in range(3):
            tracker.evidence[i] = fade * tracker.evidence[i] + normal[i] * reading
            for j in range(3):
                tracker.information[i, j] = fade * tracker.information[i, j] + normal[i] * normal[j]
    return brightest


@kernel(inline=True)
def _is_determined(tracker: SunTracker) -> bool:
    m = tracker.information
    a, b, c = row(m, 0), row(m, 1), row(m, 2)
    determinant, minors = dot(a, cross(b, c)), cross(b, c)[0] + cross(c, a)[1] + cross(a, b)[2]
    trace = a[0] + b[1] + c[2]
    return (
        determinant > 1e-9 * trace**3
        and trace * minors < MAX_CONDITION * determinant
        and tracker.noise_variance * minors < FIRST_SIGMA_RAD**2 * determinant
    )


@kernel
def _best_fit(tracker: SunTracker, prior: Vec) -> Vec:
    """Solve (Λ + μI)s = η for the μ above −λ_min at which |s| = 1, by bisection."""
    m = tracker.information
    scale = 1.0 / (m[0, 0] + m[1, 1] + m[2, 2])
    wanted = add(scaled(scale, vec(tracker.evidence)), scaled(PRIOR, prior))
    best, low, high = vec(tracker.sun), -1.0, 3.0
    for _ in range(BISECTIONS):
        shift = 0.5 * (low + high)
        # By LDLᵀ, whose pivots are all positive just when the shift is above −λ_min.
        d0 = scale * m[0, 0] + shift
        l10, l20 = scale * m[1, 0] / d0, scale * m[2, 0] / d0
        d1 = scale * m[1, 1] + shift - l10 * l10 * d0
        l21 = (scale * m[2, 1] - l20 * l10 * d0) / d1
        d2 = scale * m[2, 2] + shift - l20 * l20 * d0 - l21 * l21 * d1
        forward = wanted[1] - l10 * wanted[0]
        z = (wanted[2] - l20 * wanted[0] - l21 * forward) / d2
        y = forward / d1 - l21 * z
        x = wanted[0] / d0 - l10 * y - l20 * z
        if d0 > 0.0 and d1 > 0.0 and d2 > 0.0 and x * x + y * y + z * z <= 1.0:
            best, high = (x, y, z), shift
        else:
            low = shift
    return best
