"""Sensors that are not mounted quite as the vehicle's file says."""

from fsw.jit import Record, Vector, kernel, new, shape
from plant.dynamics.world import World, add_effect
from plant.rotation import put, put_quat, quat, to_body, turned, vec
from plant.settings import PlantSettings

_UNTURNED = 0.0, 0.0, 0.0, 1.0


class Mountings(Record):
    """Rotation vectors, from the body's axes to each sensor's."""

    gyros: Vector = shape(3)
    attitude_sensor: Vector = shape(3)
    magnetometer: Vector = shape(3)


def install(world: World, settings: PlantSettings) -> None:
    mountings = new(Mountings)
    mountings.gyros[:] = settings.mounting("gyro")
    mountings.attitude_sensor[:] = settings.mounting("attitude_sensor")
    mountings.magnetometer[:] = settings.mounting("magnetometer")
    if mountings.gyros.any() or mountings.attitude_sensor.any() or mountings.magnetometer.any():
        add_effect(world.sensing, _turn_readings, mountings, world)


@kernel
def _turn_readings(mountings: Mountings, world: World) -> None:
    sensors = world.sensors
    gyros = turned(_UNTURNED, vec(mountings.gyros))
    magnetometer = turned(_UNTURNED, vec(mountings.magnetometer))
    put(sensors.gyro_rad_s, to_body(gyros, vec(sensors.gyro_rad_s)))
    put(sensors.field_t, to_body(magnetometer, vec(sensors.field_t)))
    fix = turned(quat(sensors.attitude_xyzw), vec(mountings.attitude_sensor))
    put_quat(sensors.attitude_xyzw, fix)
