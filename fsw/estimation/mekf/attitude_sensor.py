"""The attitude sensor's part. A fix is late, so the gyros first bring it up to the present."""

import math

from fsw.config.vehicle import AttitudeSensor
from fsw.estimation.mekf.gyros import GyroModel
from fsw.estimation.mekf.kalman import (
    GYRO_BIAS,
    NO_STATE,
    Kalman,
    Measurement,
    trace_from,
)
from fsw.jit import Record, kernel
from fsw.maths.attitude import (
    Quat,
    inverse,
    product,
    quat,
    to_rotation_vector,
)
from fsw.maths.vectors import X_AXIS, Y_AXIS, Z_AXIS, store
from fsw.models.sensor_delay import DelayLine

LEAST_SIGMA_RAD = 1e-6


class AttitudeSensorModel(Record):
    variance: float
    delay: DelayLine


def prepare_attitude_sensor(tracker: AttitudeSensorModel, sensor: AttitudeSensor) -> None:
    tracker.variance = max(math.radians(sensor.noise_deg), LEAST_SIGMA_RAD) ** 2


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
    delay_s, axes = tracker.delay.delay_steps * gyros.step_s, (X_AXIS, Y_AXIS, Z_AXIS)
    carrying = delay_s * (gyros.angle_walk_variance + delay_s * trace_from(kalman, GYRO_BIAS) / 3)
    measurement.count = 3
    for i in range(3):
        innovation = measurement.innovations[i]
        innovation.value, innovation.offset_state = turn[i], NO_STATE
        innovation.white_variance, innovation.drifting_variance = tracker.variance + carrying, 0.0
        store(innovation.jacobian, axes[i])
