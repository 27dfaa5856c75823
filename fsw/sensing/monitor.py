"""From a decoded packet to the samples that an estimator may use, and each sensor's health."""

import math

from fsw.config.orbit import Orbit
from fsw.config.vehicle import Vehicle
from fsw.jit import Hook, Record, Vector, bind, call, kernel, new, shape
from fsw.link.protocol.messages import Command, Sensors
from fsw.maths.vectors import add, norm, store, subtract, vec
from fsw.sensing.cross_check import CrossCheck, cross_check
from fsw.sensing.screening import (
    ATTITUDE,
    FIELD,
    GYROS,
    MAX_RATE_RAD_S,
    SUN,
    TACHOMETERS,
    Channel,
    Screen,
    prepare_screen,
    screen_sensors,
)
from fsw.sensing.sun_tracking import prepare_sun_tracker, track_sun
from fsw.sensing.sun_vector import SunSensorArray, measure_sun, prepare_heads
from fsw.state import Estimate, Telemetry, Use


class Monitor(Record):
    enabled: bool  # False skips screening, for a linearisation
    gyro_bias_rad_s: Vector = shape(3)  # as measured beforehand. Estimators find what is left.
    gyro_error_rad_s: float
    screen: Screen
    heads: SunSensorArray
    cross_check: Hook[Screen, SunSensorArray, Sensors, Command, Telemetry]
    sun_tracker: Hook[SunSensorArray, Sensors, Estimate]  # unbound if the heads cover the sky


def prepare_monitor(monitor: Monitor, vehicle: Vehicle, orbit: Orbit | None, step_s: float) -> None:
    monitor.enabled = True
    prepare_screen(monitor.screen, vehicle, step_s)
    prepare_heads(monitor.heads, vehicle, step_s, orbit is not None)
    if gyros := vehicle.gyros:
        monitor.gyro_bias_rad_s[:] = gyros.bias_rad_s
        monitor.gyro_error_rad_s = 6 * math.hypot(
            gyros.sample_sigma_rad_s(step_s), gyros.bias_sigma_rad_s
        )
    if vehicle.sun_sensors and not monitor.heads.covers_sky:
        tracker = prepare_sun_tracker(vehicle, step_s)
        bind(monitor.sun_tracker, track_sun, tracker, monitor.heads, new(Sensors), new(Estimate))


def bind_cross_check(monitor: Monitor, memory: CrossCheck) -> None:
    examples = monitor.screen, monitor.heads, new(Sensors), new(Command), new(Telemetry)
    bind(monitor.cross_check, cross_check, memory, *examples)


@kernel
def check_sensors(
    monitor: Monitor, sensors: Sensors, command: Command, telemetry: Telemetry
) -> None:
    """Take the validity flag from each sample that is not to be used. `command` is the last one."""
    estimate, health, channels = telemetry.estimate, telemetry.health, monitor.screen.channels
    offered = _valid_count(sensors)
    if monitor.enabled:
        screen_sensors(monitor.screen, sensors, estimate)
    store(sensors.gyro_rad_s, subtract(vec(sensors.gyro_rad_s), vec(monitor.gyro_bias_rad_s)))
    measure_sun(monitor.heads, sensors, estimate)
    last_field = vec(estimate.field_t)
    if sensors.field_valid:
        store(estimate.field_t, vec(sensors.field_t))
    health.least_rate_rad_s = 0.0
    if monitor.cross_check.code:
        call(monitor.cross_check, monitor.screen, monitor.heads, sensors, command, telemetry)
    elif not sensors.gyro_valid:  # for the fallback filter to start from
        store(sensors.gyro_rad_s, add(vec(estimate.rate_rad_s), vec(estimate.gyro_bias_rad_s)))
    estimate.sun_seen &= sensors.sun_valid
    estimate.field_seen = sensors.field_valid
    if not sensors.field_valid:
        store(estimate.field_t, last_field)
    if monitor.sun_tracker.code:
        call(monitor.sun_tracker, monitor.heads, sensors, estimate)

    if sensors.gyro_valid:  # gyros at the end of their range may be past any limit
        measured = norm(vec(sensors.gyro_rad_s)) - monitor.gyro_error_rad_s
        health.least_rate_rad_s = MAX_RATE_RAD_S if channels[GYROS].at_rail else max(measured, 0.0)
    health.rejected_samples += offered - _valid_count(sensors)
    report = health.sensors
    report.gyros.use, report.attitude_sensor.use = _use(channels[GYROS]), _use(channels[ATTITUDE])
    report.sun_sensors.use, report.magnetometer.use = _use(channels[SUN]), _use(channels[FIELD])
    report.tachometers.use = _use(channels[TACHOMETERS])


@kernel(inline=True)
def _use(channel: Channel) -> Use:
    overruled = channel.use == Use.USED.value or channel.verdict == Use.FAILED.value
    return channel.verdict if channel.verdict and overruled else channel.use


@kernel(inline=True)
def _valid_count(s: Sensors) -> int:
    return 0 + s.gyro_valid + s.sun_valid + s.tach_valid + s.attitude_valid + s.field_valid
