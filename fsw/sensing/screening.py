"""Screening: a sample that cannot be right loses its validity flag before anything reads it.

A sample is refused when it is not finite or out of range; when it is further from the last good one
than the vehicle could have moved (a spike); or when a noisy sensor keeps giving the very same value
(stuck). A jump that later samples bear out is believed.
"""

import math

import numpy as np

from fsw.config.vehicle import MAX_SUN_HEADS, Vehicle
from fsw.jit import Integers, Record, Vector, kernel, shape
from fsw.link.protocol.messages import Sensors
from fsw.maths.vectors import norm, vec
from fsw.state import Estimate, Health

STUCK_SAMPLES = 10
CONFIRMING_SAMPLES = 3
MAX_RATE_RAD_S = 100.0
MAX_FIELD_T = 0.01
MAX_SUN_HEAD = 3.0
MARGIN = 3.0  # on how fast the vehicle can change a value
SIGMAS = 12.0  # on a sensor's noise


class Channel(Record):
    count: int  # of values in a sample
    limit: float  # on each value's magnitude
    slack: float  # a jump that is always believed
    slope: float  # how much more is believed for each second
    noisy: bool
    full_scale: float  # a reading of this size may repeat; infinite if there is none
    age_s: float  # of the last good sample; infinite before the first
    previous_age_s: float  # of the last sample, good or not
    confirmations: int
    good: Vector = shape(MAX_SUN_HEADS)
    previous: Vector = shape(MAX_SUN_HEADS)
    repeats: Integers = shape(MAX_SUN_HEADS)


class Screen(Record):
    gyro: Channel
    sun: Channel
    tach: Channel
    attitude: Channel
    field: Channel
    wheel_torque_nm: float  # the most that the wheels give together
    jet_torque_nm: float
    least_inertia: float


def prepare_screen(screen: Screen, vehicle: Vehicle, step_s: float) -> None:
    def open_channel(channel: Channel, count: int, limit: float, slack: float = math.inf) -> None:
        channel.count, channel.limit, channel.slack, channel.age_s = count, limit, slack, math.inf
        channel.full_scale = math.inf

    wheels, wheel_count = vehicle.wheels, len(vehicle.wheel_axes)
    screen.jet_torque_nm = vehicle.jets.max_torque_nm if vehicle.jets else 0.0
    if wheels:
        screen.wheel_torque_nm = wheel_count * wheels.max_torque_nm
        open_channel(
            screen.tach, wheel_count, 10 * wheels.max_speed_rad_s, 0.1 * wheels.max_speed_rad_s
        )
        screen.tach.slope = MARGIN * wheels.max_torque_nm / wheels.inertia_kg_m2
    if vehicle.gyros:
        gyros, sigma = vehicle.gyros, vehicle.gyros.sample_sigma_rad_s(step_s)
        slack = 0.005 + SIGMAS * sigma + gyros.resolution_rad_s
        open_channel(screen.gyro, 3, MAX_RATE_RAD_S, slack)
        # A coarse reading repeats by chance, and so does one at the end of the range.
        screen.gyro.noisy = sigma > 4 * gyros.resolution_rad_s
        screen.gyro.full_scale = gyros.range_rad_s or math.inf
    if vehicle.attitude_sensor:
        noise_rad = math.radians(vehicle.attitude_sensor.noise_deg)
        # Without gyros the rate comes from these very fixes, so it cannot vouch for them.
        slack = 0.5 * (math.radians(1.0) + SIGMAS * noise_rad) if vehicle.gyros else math.inf
        open_channel(screen.attitude, 4, 1.1, slack)
        screen.attitude.noisy = noise_rad > 0
    if vehicle.sun_sensors:
        open_channel(screen.sun, len(vehicle.sun_sensors.normals), MAX_SUN_HEAD)
    if vehicle.magnetometer:
        open_channel(screen.field, 3, MAX_FIELD_T)
        screen.field.noisy = vehicle.magnetometer.noise_nt_per_sqrt_hz > 0
    screen.least_inertia = np.linalg.eigvalsh(vehicle.body_inertia)[0]


@kernel
def screen_sensors(screen: Screen, sensors: Sensors, estimate: Estimate, health: Health) -> None:
    rate, seconds = norm(vec(estimate.rate_rad_s)), estimate.elapsed_s
    gyroscopic = rate * (rate + norm(vec(estimate.wheel_momentum_nms)) / screen.least_inertia)
    torque = screen.wheel_torque_nm + (screen.jet_torque_nm if estimate.on_jets else 0.0)
    screen.gyro.slope = MARGIN * (torque / screen.least_inertia + gyroscopic)
    screen.attitude.slope = MARGIN * 0.5 * rate
    if sensors.attitude_valid and not _tidy_quaternion(sensors.attitude_xyzw, screen.attitude):
        sensors.attitude_xyzw[3] = math.nan
    offered = _valid_count(sensors)
    sensors.gyro_valid = _passes(screen.gyro, sensors.gyro_valid, sensors.gyro_rad_s, seconds)
    sensors.sun_valid = _passes(screen.sun, sensors.sun_valid, sensors.sun_heads, seconds)
    sensors.tach_valid = _passes(screen.tach, sensors.tach_valid, sensors.tach_rad_s, seconds)
    sensors.field_valid = _passes(screen.field, sensors.field_valid, sensors.field_t, seconds)
    sensors.attitude_valid = _passes(
        screen.attitude, sensors.attitude_valid, sensors.attitude_xyzw, seconds
    )
    health.rejected_samples += offered - _valid_count(sensors)


@kernel(inline=True)
def _valid_count(s: Sensors) -> int:
    return 0 + s.gyro_valid + s.sun_valid + s.tach_valid + s.attitude_valid + s.field_valid


@kernel(inline=True)
def _tidy_quaternion(q: Vector, channel: Channel) -> bool:
    """Give a fix unit length, and the sign nearer to the last. False if its length was far off."""
    length = math.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
    good = channel.good
    agreement = q[0] * good[0] + q[1] * good[1] + q[2] * good[2] + q[3] * good[3]
    for i in range(4):
        q[i] /= -length if agreement < 0.0 else length
    return abs(length - 1.0) < 0.05


@kernel(inline=True)
def _passes(channel: Channel, valid: bool, values: Vector, seconds: float) -> bool:
    channel.age_s += seconds
    channel.previous_age_s += seconds
    if not valid:
        return False
    for i in range(channel.count):
        if not abs(values[i]) <= channel.limit:
            return False
    jump = change = 0.0
    stuck = False
    for i in range(channel.count):
        jump = max(jump, abs(values[i] - channel.good[i]))
        change = max(change, abs(values[i] - channel.previous[i]))
        if channel.noisy:
            channel.repeats[i] = channel.repeats[i] + 1 if values[i] == channel.previous[i] else 0
            stuck |= channel.repeats[i] >= STUCK_SAMPLES and abs(values[i]) != channel.full_scale
        channel.previous[i] = values[i]
    interval_s, channel.previous_age_s = channel.previous_age_s, 0.0
    if stuck:
        return False
    if channel.age_s < math.inf and jump > channel.slack + channel.slope * channel.age_s:
        borne_out = change <= channel.slack + channel.slope * interval_s
        channel.confirmations = channel.confirmations + 1 if borne_out else 0
        if channel.confirmations < CONFIRMING_SAMPLES:
            return False
    for i in range(channel.count):
        channel.good[i] = values[i]
    channel.age_s, channel.confirmations = 0.0, 0
    return True
