"""Reaction wheels: their momentum, the sharing of a torque among them, and noticing a dead one."""

import numpy as np

from fsw.config.values import RAD_S_PER_RPM
from fsw.config.vehicle import MAX_WHEELS, Vehicle
from fsw.jit import Flags, Matrix, Record, Vector, kernel, shape
from fsw.link.protocol.messages import Command, Sensors
from fsw.maths.vectors import (
    ZERO,
    Vec,
    add,
    clip,
    cross,
    dot,
    row,
    scaled,
    solve_rows,
    store,
    subtract,
    vec,
)
from fsw.state import Demand, Estimate, Health

# A wheel fails a trial when, over this time, it was asked for over this share of its largest torque
# and gave under this share of that.
TRIAL_S = 1.0
TRIAL_STEPS = 10
WATCH_SHARE = 0.25
NEAR_SPEED_LIMIT = 0.999
MIN_SPAN = 1e-4  # determinant of Σaaᵀ below which the wheels left do not span three axes


class WheelSet(Record):
    count: int
    axes: Matrix = shape(MAX_WHEELS, 3)
    allocation: Matrix = shape(MAX_WHEELS, 3)  # pseudo-inverse of the working wheels' axes
    spans: bool  # the working wheels can give any torque
    inertia: float
    max_torque: float
    max_speed: float
    step_s: float
    keep_direction: bool
    trial_s: float  # 0 when not watching
    tried_s: float
    torque: Vector = shape(MAX_WHEELS)  # expected of each motor since the last packet
    momentum: Vector = shape(MAX_WHEELS)  # of each wheel, at the last packet
    asked: Vector = shape(MAX_WHEELS)  # momentum, so far in this trial
    given: Vector = shape(MAX_WHEELS)
    failed_last: Flags = shape(MAX_WHEELS)


def prepare_wheels(
    wheels: WheelSet, vehicle: Vehicle, step_s: float, keep_direction: bool, watch: bool
) -> None:
    wheels.spans = True
    if vehicle.wheels:
        wheels.count = len(vehicle.wheel_axes)
        wheels.axes[: wheels.count] = vehicle.wheel_axes
        wheels.allocation[: wheels.count] = np.linalg.pinv(vehicle.wheel_axes).T
        wheels.inertia = vehicle.wheels.inertia_kg_m2
        wheels.max_torque = vehicle.wheels.max_torque_nm
        wheels.max_speed = vehicle.wheels.max_speed_rad_s
        wheels.step_s, wheels.keep_direction = step_s, keep_direction
        # A trial outlasts a motor's lag, and the time that a reading takes to move two steps.
        tach_step_nms = wheels.inertia * vehicle.wheels.tach_resolution_rpm * RAD_S_PER_RPM
        slowest_s = vehicle.wheels.lag_s + tach_step_nms / (WATCH_SHARE * wheels.max_torque)
        wheels.trial_s = max(TRIAL_S, TRIAL_STEPS * step_s, 2 * slowest_s) if watch else 0.0


@kernel
def measure_wheels(wheels: WheelSet, sensors: Sensors, estimate: Estimate, health: Health) -> None:
    """Update speeds and momentum. Without the tachometers, go by the torque that was commanded."""
    total, seconds = ZERO, estimate.elapsed_s
    # Over a longer gap, the command may not have been in force.
    on_trial = wheels.trial_s > 0.0 and sensors.tach_valid and seconds < 4.0 * wheels.step_s
    for n in range(wheels.count):
        axis = row(wheels.axes, n)
        carried = dot(axis, vec(estimate.rate_rad_s))
        momentum = wheels.momentum[n] + wheels.torque[n] * seconds
        if sensors.tach_valid:
            momentum = wheels.inertia * (carried + sensors.tach_rad_s[n])
        if on_trial and wheels.torque[n] != 0.0:
            wheels.asked[n] += wheels.torque[n] * seconds
            wheels.given[n] += momentum - wheels.momentum[n]
        wheels.momentum[n] = momentum
        estimate.wheel_speed_rad_s[n] = (
            sensors.tach_rad_s[n] if sensors.tach_valid else momentum / wheels.inertia - carried
        )
        total = add(total, scaled(momentum, axis))
    store(estimate.wheel_momentum_nms, ZERO if estimate.wheels_locked else total)
    if on_trial:
        wheels.tried_s += seconds
        if wheels.tried_s >= wheels.trial_s:
            _judge_trial(wheels, health)


@kernel
def _judge_trial(wheels: WheelSet, health: Health) -> None:
    """Give up a wheel that has failed two trials in a row, and start the next trial.

    When several wheels are asked and none obeys, the fault is in what they share: the line that
    brings their commands, or the tachometers. A spike in a reading can fail only one trial.
    """
    hard_nms = WATCH_SHARE * wheels.max_torque * wheels.trial_s
    asked = obeying = 0
    for n in range(wheels.count):
        if abs(wheels.asked[n]) > WATCH_SHARE * hard_nms:
            asked += 1
            obeying += wheels.given[n] / wheels.asked[n] > 2.0 * WATCH_SHARE
    for n in range(wheels.count):
        fails = abs(wheels.asked[n]) > hard_nms and wheels.given[n] / wheels.asked[n] < WATCH_SHARE
        fails = fails and (obeying > 0 or asked == 1)
        if fails and wheels.failed_last[n]:
            _isolate(wheels, n, health)
        wheels.failed_last[n] = fails
        wheels.asked[n] = wheels.given[n] = 0.0
    wheels.tried_s = 0.0


@kernel
def _isolate(wheels: WheelSet, dead: int, health: Health) -> None:
    """Share torques among the wheels that are left."""
    health.wheel_failed[dead] = True
    first = second = third = ZERO
    for n in range(wheels.count):
        axis = ZERO if health.wheel_failed[n] else row(wheels.axes, n)
        first = add(first, scaled(axis[0], axis))
        second = add(second, scaled(axis[1], axis))
        third = add(third, scaled(axis[2], axis))
    wheels.spans = dot(first, cross(second, third)) > MIN_SPAN
    for n in range(wheels.count):
        idle = health.wheel_failed[n] or not wheels.spans
        share = ZERO if idle else solve_rows(first, second, third, row(wheels.axes, n))
        wheels.allocation[n, 0], wheels.allocation[n, 1], wheels.allocation[n, 2] = share


@kernel
def drive_wheels(
    wheels: WheelSet,
    torque: Vec,
    demand: Demand,
    estimate: Estimate,
    health: Health,
    command: Command,
) -> Vec:
    """Command the least motor torques that put `torque` on the body. Return what it will get."""
    motors, largest = command.wheel_torque_nm, wheels.max_torque
    for n in range(wheels.count):
        wanted = demand.wheel_torque_nm[n] - dot(row(wheels.allocation, n), torque)
        motors[n] = 0.0 if health.wheel_failed[n] or estimate.wheels_locked else wanted
        largest = max(largest, abs(motors[n]))
    factor = wheels.max_torque / largest if wheels.keep_direction else 1.0
    demand.torque_limited, demand.speed_limited = largest > wheels.max_torque, False
    applied = ZERO
    for n in range(wheels.count):
        motors[n] = clip(factor * motors[n], wheels.max_torque)
        speed = estimate.wheel_speed_rad_s[n]
        gained = motors[n] * wheels.step_s / wheels.inertia
        command.wheel_speed_rad_s[n] = clip(speed + gained, wheels.max_speed)
        at_limit = abs(speed) >= NEAR_SPEED_LIMIT * wheels.max_speed and speed * gained > 0.0
        demand.speed_limited |= at_limit
        wheels.torque[n] = 0.0 if at_limit else motors[n]
        applied = subtract(applied, scaled(wheels.torque[n], row(wheels.axes, n)))
    return applied
