"""The attitude sensor's part. A fix is late, so the gyros first bring it up to the present."""

import math

from fsw.config.errors import InputError
from fsw.config.vehicle import AttitudeSensor
from fsw.estimation.mekf.gyros import GyroModel
from fsw.estimation.mekf.kalman import (
    GYRO_BIAS,
    NO_STATE,
    Kalman,
    Measurement,
    calibrated,
    trace_from,
)
from fsw.jit import Record, Vector, kernel, shape
from fsw.maths.attitude import (
    Quat,
    from_rotation_vector,
    inverse,
    product,
    quat,
    to_rotation_vector,
)
from fsw.maths.vectors import X_AXIS, Y_AXIS, Z_AXIS, scaled, store, vec

MAX_DELAY_STEPS = 4096
LEAST_SIGMA_RAD = 1e-6


class Past(Record):
    steps: int
    carried: Vector = shape(4)


class AttitudeSensorModel(Record):
    variance: float
    delay_steps: int
    steps: int  # since the first packet, with those that were missed; the first is 1
    history: list[Past] = shape(MAX_DELAY_STEPS + 1)  # a ring of delay_steps + 1


def prepare_attitude_sensor(
    tracker: AttitudeSensorModel, sensor: AttitudeSensor, step_s: float
) -> None:
    if sensor.delay_steps(step_s) > MAX_DELAY_STEPS:
        raise InputError(
            f"vehicle.attitude_sensor.delay_s is {sensor.delay_steps(step_s):,} steps, and the "
            f"mekf filter can make up for {MAX_DELAY_STEPS:,} at most. Use a longer step_s."
        )
    tracker.variance = max(math.radians(sensor.noise_deg), LEAST_SIGMA_RAD) ** 2
    tracker.delay_steps = sensor.delay_steps(step_s)


@kernel(inline=True)
def remember(tracker: AttitudeSensorModel, gyros: GyroModel, elapsed_s: float) -> None:
    tracker.steps += max(1, round(elapsed_s / gyros.step_s))
    past = tracker.history[tracker.steps % (tracker.delay_steps + 1)]
    past.steps = tracker.steps
    store(past.carried, quat(gyros.carried))


@kernel
def compensate_delay(
    tracker: AttitudeSensorModel, gyros: GyroModel, kalman: Kalman, fix: Quat
) -> Quat:
    taken = tracker.steps - tracker.delay_steps
    past = tracker.history[taken % (tracker.delay_steps + 1)]
    if taken > 0 and past.steps == taken:
        return product(fix, product(inverse(quat(past.carried)), quat(gyros.carried)))
    rate = calibrated(kalman, vec(gyros.reading))  # that step's packet never came
    return product(fix, from_rotation_vector(scaled(tracker.delay_steps * gyros.step_s, rate)))


@kernel
def compare_fix(
    tracker: AttitudeSensorModel,
    gyros: GyroModel,
    kalman: Kalman,
    fix: Quat,
    measurement: Measurement,
) -> None:
    """`fix` is up to date, and so has the gyros' errors over the delay besides its own."""
    turn = to_rotation_vector(product(fix, inverse(quat(kalman.attitude))))
    delay_s, axes = tracker.delay_steps * gyros.step_s, (X_AXIS, Y_AXIS, Z_AXIS)
    carrying = delay_s * (gyros.angle_walk_variance + delay_s * trace_from(kalman, GYRO_BIAS) / 3)
    measurement.count = 3
    for i in range(3):
        innovation = measurement.innovations[i]
        innovation.value, innovation.offset_state = turn[i], NO_STATE
        innovation.white_variance, innovation.drifting_variance = tracker.variance + carrying, 0.0
        store(innovation.jacobian, axes[i])
