"""Scheduled faults of sensors and actuators."""

import math
from enum import IntEnum

from fsw.config.vehicle import MAX_SUN_HEADS
from fsw.jit import Record, Vector, kernel, new, shape
from plant.dynamics.world import World, add_effect
from plant.noise import RandomStream, seed_stream, uniform
from plant.rotation import put_quat, quat, turned
from plant.settings import MAX_FAULTS, PlantSettings


class Kind(IntEnum):
    SENSOR_STUCK = 0
    SENSOR_SPIKE = 1
    SENSOR_NAN = 2
    SENSOR_SILENT = 3
    WHEEL_DEAD = 4
    JET_STUCK = 5


class Sensor(IntEnum):
    GYROS = 0
    SUN_SENSORS = 1
    TACHOMETERS = 2
    ATTITUDE_SENSOR = 3
    MAGNETOMETER = 4


class Scheduled(Record):
    kind: Kind
    start_s: float
    end_s: float
    sensor: Sensor
    channels: int  # of the sensor
    index: int  # of the wheel, or of the jet's axis
    amount: float  # of a spike, or the stuck jet's torque
    probability: float
    stream: RandomStream
    holding: bool
    held: Vector = shape(MAX_SUN_HEADS)


class Schedule(Record):
    count: int
    faults: list[Scheduled] = shape(MAX_FAULTS)


def install(world: World, settings: PlantSettings) -> None:
    if not settings.faults:
        return
    vehicle, schedule = settings.vehicle, new(Schedule)
    heads = len(vehicle.sun_sensors.normals) if vehicle.sun_sensors else 0
    top_speed = vehicle.wheels.max_speed_rad_s if vehicle.wheels else 0.0
    channels_and_unit = {
        Sensor.GYROS: (3, 1.0),
        Sensor.SUN_SENSORS: (heads, 1.0),
        Sensor.TACHOMETERS: (len(vehicle.wheel_axes), top_speed),
        Sensor.ATTITUDE_SENSOR: (4, 1.0),
        Sensor.MAGNETOMETER: (3, 50e-6),
    }
    schedule.count = len(settings.faults)
    for n, fault in enumerate(settings.faults):
        entry = schedule.faults[n]
        entry.kind = Kind[fault.kind.upper().replace("-", "_")]
        # A little early, so that rounding cannot put a time that is on a step into the next one.
        entry.start_s = fault.start_s - 1e-6 * settings.step_s
        entry.end_s = entry.start_s + fault.duration_s
        if fault.sensor:
            entry.sensor = sensor = Sensor[fault.sensor.upper()]
            entry.channels, unit = channels_and_unit[sensor]
            entry.amount, entry.probability = unit * fault.spike_scale, fault.probability
            seed_stream(entry.stream, settings.seed, f"fault {n}")
        elif fault.wheel:
            entry.index = fault.wheel - 1
        elif fault.jet and vehicle.jets:
            entry.index = "xyz".index(fault.jet[1])
            entry.amount = vehicle.jets.max_torque_nm * (1 if fault.jet[0] == "+" else -1)
    add_effect(world.following, _mark_active, schedule, world)
    if any(fault.sensor for fault in settings.faults):
        add_effect(world.sensing, _fail_sensors, schedule, world)
    if not all(fault.sensor for fault in settings.faults):
        add_effect(world.loading, _fail_actuators, schedule, world)


@kernel
def _mark_active(schedule: Schedule, world: World) -> None:
    world.truth.active_faults = 0
    for n in range(schedule.count):
        if schedule.faults[n].start_s <= world.truth.time_s < schedule.faults[n].end_s:
            world.truth.active_faults |= 1 << n


@kernel
def _fail_actuators(schedule: Schedule, world: World) -> None:
    truth = world.truth
    for n in range(schedule.count):
        fault, active = schedule.faults[n], truth.active_faults >> n & 1
        if active and fault.kind == Kind.WHEEL_DEAD:
            truth.wheel_torque_nm[fault.index] = 0.0
        elif active and fault.kind == Kind.JET_STUCK:  # the opposite pair can still cancel it
            given = truth.jet_torque_nm[fault.index]
            opposed = given if given * fault.amount < 0.0 else 0.0
            truth.jet_torque_nm[fault.index] = fault.amount + opposed


@kernel
def _fail_sensors(schedule: Schedule, world: World) -> None:
    sensors = world.sensors
    for n in range(schedule.count):
        fault = schedule.faults[n]
        if not world.truth.active_faults >> n & 1 or fault.kind >= Kind.WHEEL_DEAD:
            continue
        if fault.sensor == Sensor.GYROS:
            sensors.gyro_valid &= _spoil(fault, sensors.gyro_rad_s[:])
        elif fault.sensor == Sensor.SUN_SENSORS:
            sensors.sun_valid &= _spoil(fault, sensors.sun_heads[:])
        elif fault.sensor == Sensor.TACHOMETERS:
            sensors.tach_valid &= _spoil(fault, sensors.tach_rad_s[:])
        elif fault.sensor == Sensor.ATTITUDE_SENSOR:
            sensors.attitude_valid &= _spoil(fault, sensors.attitude_xyzw[:])
        else:
            sensors.field_valid &= _spoil(fault, sensors.field_t[:])


@kernel
def _spoil(fault: Scheduled, values: Vector) -> bool:
    """Change a sensor's values. Return whether it still answers."""
    if fault.kind == Kind.SENSOR_SPIKE:
        chance, where = uniform(fault.stream), 1.0 - uniform(fault.stream)
        spike = math.copysign(fault.amount, uniform(fault.stream) - 0.5)
        if chance <= fault.probability and fault.sensor == Sensor.ATTITUDE_SENSOR:
            axis = int(3 * where)
            turn = spike * (axis == 0), spike * (axis == 1), spike * (axis == 2)
            put_quat(values, turned(quat(values), turn))
        elif chance <= fault.probability:
            values[int(fault.channels * where)] += spike
        return True
    for i in range(fault.channels):
        if not fault.holding:
            fault.held[i] = values[i] if fault.kind == Kind.SENSOR_STUCK else 0.0
        values[i] = math.nan if fault.kind == Kind.SENSOR_NAN else fault.held[i]
    fault.holding = True
    return fault.kind != Kind.SENSOR_SILENT
