"""An attitude sensor with noise, a rate of its own and a delay.

It takes a fix every so many steps, from the first on, and sends each one a fixed number of steps
later. The packets in between repeat the last fix with the validity flag false.
"""

import math

from fsw.jit import Matrix, Record, kernel, new, shape
from plant.dynamics.world import World, add_effect
from plant.noise import RandomStream, normal, seed_stream
from plant.rotation import quat, scaled, turned
from plant.settings import MAX_PENDING_FIXES, PlantSettings

_KEPT = MAX_PENDING_FIXES + 1  # with the one last sent


class AttitudeSensorErrors(Record):
    sigma_rad: float
    period_steps: int
    delay_steps: int
    noise: RandomStream
    fixes: Matrix = shape(_KEPT, 4)  # a ring


def install(world: World, settings: PlantSettings) -> None:
    sensor = settings.true_vehicle.attitude_sensor
    if sensor and (sensor.noise_deg or sensor.period_s or sensor.delay_s):
        tracker = new(AttitudeSensorErrors)
        tracker.sigma_rad = math.radians(sensor.noise_deg)
        tracker.period_steps = sensor.period_steps(settings.step_s)
        tracker.delay_steps = sensor.delay_steps(settings.step_s)
        tracker.fixes[:, 3] = 1.0
        seed_stream(tracker.noise, settings.seed, "attitude sensor")
        add_effect(world.sensing, _track, tracker, world)


@kernel
def _track(tracker: AttitudeSensorErrors, world: World) -> None:
    sensors, period = world.sensors, tracker.period_steps
    if world.steps % period == 0:
        error = normal(tracker.noise), normal(tracker.noise), normal(tracker.noise)
        fix = turned(quat(sensors.attitude_xyzw), scaled(tracker.sigma_rad, error))
        for i in range(4):
            tracker.fixes[world.steps // period % _KEPT, i] = fix[i]
    taken = max(world.steps - tracker.delay_steps, -1)
    sensors.attitude_valid = taken >= 0 and taken % period == 0
    for i in range(4):
        sensors.attitude_xyzw[i] = tracker.fixes[taken // period % _KEPT, i]
