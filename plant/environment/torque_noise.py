"""White outside torque, the unstructured uncertainty of Romero (2021, section 6.5)."""

import math

from fsw.jit import Record, kernel, new
from plant.dynamics.world import World, add_effect
from plant.noise import RandomStream, normal, seed_stream
from plant.settings import PlantSettings


class TorqueNoise(Record):
    sigma_nm: float  # of the mean over one step
    stream: RandomStream


def install(world: World, settings: PlantSettings) -> None:
    if sigma_nm := settings.truth.torque_noise_nm:
        noise = new(TorqueNoise)
        intervals = settings.step_s / settings.truth.torque_noise_interval_s
        noise.sigma_nm = sigma_nm / math.sqrt(intervals)
        seed_stream(noise.stream, settings.seed, "torque")
        add_effect(world.loading, _add_noise_torque, noise, world)


@kernel
def _add_noise_torque(noise: TorqueNoise, world: World) -> None:
    for i in range(3):
        world.loads.torque_nm[i] += noise.sigma_nm * normal(noise.stream)
