"""The plain estimator: the gyros carry the attitude forward, and each fix is taken as it comes.

Without an attitude sensor the reference axes are the body's at the first packet. The first sight
of the Sun fixes it in those axes, and later ones correct the two axes that the Sun shows.
"""

from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import NonNegative
from fsw.estimation.estimator import (
    Estimator,
    FilterDesign,
    Freshness,
    is_fresh,
    place_sun,
    prepare_freshness,
)
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.link.protocol.messages import Sensors
from fsw.maths.attitude import IDENTITY, quat, swept, to_body, turned
from fsw.maths.vectors import cross, dot, norm, perpendicular, scaled, store, vec
from fsw.models.sensor_delay import DelayLine, prepare_delay_line, remember, up_to_date
from fsw.riccati.status import Solves
from fsw.state import Estimate


class Settings(Section):
    sun_time_constant_s: NonNegative = Field(
        0.0, description="How slowly the sun sensors correct the gyros. 0 trusts each sample."
    )


class GyroEstimator(Record):
    gyro: Freshness
    attitude: Freshness
    has_attitude_sensor: bool
    sun_share: float  # of the difference from the measured Sun that one sample removes
    carried: Vector = shape(4)
    delay: DelayLine


def prepare(design: FilterDesign, settings: Settings) -> GyroEstimator:
    memory, step_s = new(GyroEstimator), design.step_s
    prepare_freshness(memory.gyro, design.gyro_timeout_s, step_s)
    prepare_freshness(memory.attitude, design.attitude_timeout_s, step_s)
    memory.has_attitude_sensor = design.vehicle.attitude_sensor is not None
    memory.sun_share = step_s / (step_s + settings.sun_time_constant_s)
    memory.carried[:] = IDENTITY
    prepare_delay_line(memory.delay, design.vehicle.attitude_sensor, step_s)
    return memory


@kernel
def update(memory: GyroEstimator, sensors: Sensors, estimate: Estimate, solves: Solves) -> None:
    before = vec(estimate.rate_rad_s)
    rate = vec(sensors.gyro_rad_s) if sensors.gyro_valid else before
    turn, fix = swept(before, rate, estimate.elapsed_s), quat(sensors.attitude_xyzw)
    attitude = turned(quat(estimate.quaternion), turn)
    if memory.delay.delay_steps > 0:
        store(memory.carried, turned(quat(memory.carried), turn))
        remember(memory.delay, quat(memory.carried), estimate.elapsed_s)
        fix = up_to_date(memory.delay, fix, quat(memory.carried), rate)
    store(estimate.rate_rad_s, rate)
    store(estimate.quaternion, fix if sensors.attitude_valid else attitude)

    estimate.valid = is_fresh(memory.gyro, sensors.gyro_valid, estimate.elapsed_s)
    if memory.has_attitude_sensor:
        estimate.valid &= is_fresh(memory.attitude, sensors.attitude_valid, estimate.elapsed_s)
    if memory.has_attitude_sensor or not estimate.sun_known:
        if estimate.valid:
            place_sun(estimate)
    elif estimate.sun_seen:
        _correct_by_sun(memory, estimate)


@kernel(inline=True)
def _correct_by_sun(memory: GyroEstimator, estimate: Estimate) -> None:
    attitude, measured = quat(estimate.quaternion), vec(estimate.sun_measured)
    expected = to_body(attitude, vec(estimate.sun_reference))
    # Past a right angle the cross product shrinks again, so go on at full size.
    turn = cross(measured, expected)
    if dot(measured, expected) < 0.0:
        turn = scaled(1.0 / norm(turn), turn) if norm(turn) > 1e-9 else perpendicular(measured)
    store(estimate.quaternion, turned(attitude, scaled(memory.sun_share, turn)))


def _tunable(design: FilterDesign) -> dict[str, tuple[float, float]]:
    heads = None if design.vehicle.attitude_sensor else design.vehicle.sun_sensors
    is_noisy = heads and heads.noise_per_sqrt_hz
    return {"sun_time_constant_s": (design.step_s, 1000 * design.step_s)} if is_noisy else {}


ESTIMATOR = Estimator(
    "gyro",
    "gyros, with each fix taken as it comes",
    prepare,
    update,
    Settings,
    ("gyros",),
    tunable=_tunable,
)
