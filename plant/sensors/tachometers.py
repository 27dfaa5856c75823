"""Tachometers that read in steps."""

from fsw.config.values import RAD_S_PER_RPM
from fsw.jit import Record, kernel, new
from plant.dynamics.world import World, add_effect
from plant.rotation import quantised
from plant.settings import PlantSettings


class Tachometers(Record):
    resolution_rad_s: float


def install(world: World, settings: PlantSettings) -> None:
    wheels = settings.vehicle.wheels
    if wheels and wheels.tach_resolution_rpm:
        tachometers = new(Tachometers)
        tachometers.resolution_rad_s = wheels.tach_resolution_rpm * RAD_S_PER_RPM
        add_effect(world.sensing, _quantise, tachometers, world)


@kernel
def _quantise(tachometers: Tachometers, world: World) -> None:
    speeds = world.sensors.tach_rad_s
    for n in range(world.body.wheel_count):
        speeds[n] = quantised(speeds[n], tachometers.resolution_rad_s)
