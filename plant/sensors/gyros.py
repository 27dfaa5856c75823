"""Gyros: reading = clipped(quantised(M ω + bias + white noise)), with a bias that wanders."""

import math

import numpy as np

from fsw.jit import Matrix, Record, Vector, kernel, new, shape
from plant.dynamics.world import World, add_effect
from plant.noise import RandomStream, generator, normal, seed_stream, tilted
from plant.rotation import clip, dot, quantised, row, vec
from plant.settings import PlantSettings


class GyroErrors(Record):
    axes: Matrix = shape(3, 3)  # M: each row is a gyro's true axis times its scale
    sigma_rad_s: float
    walk_rad_s: float  # standard deviation of the bias's change in one step
    resolution_rad_s: float
    range_rad_s: float
    white: RandomStream
    walk: RandomStream


def draw_errors(settings: PlantSettings) -> tuple[Vector, Matrix]:
    """The bias at the start, and M."""
    gyros, draws = settings.true_vehicle.gyros, generator(settings.seed, "gyros")
    assert gyros
    bias = draws.normal(0, gyros.bias_sigma_rad_s, 3) + gyros.bias_rad_s
    scales = draws.normal(1, 1e-6 * gyros.scale_error_ppm, (3, 1))
    mounted = np.array(settings.truth.gyro_axes or np.eye(3))
    return bias, scales * tilted(mounted, gyros.misalignment_deg, draws)


def install(world: World, settings: PlantSettings) -> None:
    gyros, truth = settings.true_vehicle.gyros, settings.truth
    if not gyros or not (gyros.model_dump(exclude_defaults=True) or truth.gyro_axes):
        return
    errors = new(GyroErrors)
    world.truth.gyro_bias_rad_s[:], errors.axes[:] = draw_errors(settings)
    errors.sigma_rad_s = gyros.sample_sigma_rad_s(settings.step_s)
    errors.walk_rad_s = gyros.bias_walk_rad_s_sqrt_s * math.sqrt(settings.step_s)
    errors.resolution_rad_s = gyros.resolution_rad_s
    errors.range_rad_s = gyros.range_rad_s or math.inf
    seed_stream(errors.white, settings.seed, "gyro noise")
    seed_stream(errors.walk, settings.seed, "gyro walk")
    add_effect(world.sensing, _spoil, errors, world)


@kernel
def _spoil(errors: GyroErrors, world: World) -> None:
    rate, bias = vec(world.sensors.gyro_rad_s), world.truth.gyro_bias_rad_s
    for i in range(3):
        if errors.walk_rad_s > 0.0:
            bias[i] += errors.walk_rad_s * normal(errors.walk)
        noise = errors.sigma_rad_s * normal(errors.white)
        reading = quantised(
            dot(row(errors.axes, i), rate) + bias[i] + noise, errors.resolution_rad_s
        )
        world.sensors.gyro_rad_s[i] = clip(reading, errors.range_rad_s)
