"""Whether an outside torque is filling a wheel.

A slew also speeds a wheel up, but leaves the size of the whole vehicle's momentum as it was.
"""

from dataclasses import dataclass

import numpy as np

from fsw.config.vehicle import MAX_WHEELS, Vehicle
from fsw.jit import Matrix, Record, Vector, kernel, shape
from fsw.state import Estimate

SAMPLES = 64
FITTED = 16  # the last quarter to half of the samples
STEADY = 0.98  # least correlation with time


class MomentumHistory(Record):
    """Evenly spaced samples. When it is full, every second one goes."""

    count: int
    skipped: int  # steps between samples
    waiting: int
    time_s: Vector = shape(SAMPLES)
    rate_rad_s: Matrix = shape(SAMPLES, 3)
    wheel_speed_rad_s: Matrix = shape(SAMPLES, MAX_WHEELS)


@dataclass(frozen=True)
class Filling:
    wheel: int  # from 0
    since_s: float
    until_s: float
    speed_rad_s: float  # its size, at `until_s`
    acceleration_rad_s2: float


@kernel(inline=True)
def sample_momentum(history: MomentumHistory, estimate: Estimate, time_s: float) -> None:
    history.waiting -= 1
    if history.waiting < 0:
        _append(history, estimate, time_s)


@kernel(inline=True)
def forget_momentum(history: MomentumHistory) -> None:
    history.count = history.skipped = history.waiting = 0


@kernel
def _append(history: MomentumHistory, estimate: Estimate, time_s: float) -> None:
    rates, speeds = history.rate_rad_s, history.wheel_speed_rad_s
    if history.count == SAMPLES:
        history.count, history.skipped = SAMPLES // 2, 2 * history.skipped + 1
        for k in range(history.count):
            history.time_s[k] = history.time_s[2 * k]
            for i in range(3):
                rates[k, i] = rates[2 * k, i]
            for n in range(MAX_WHEELS):
                speeds[k, n] = speeds[2 * k, n]
    history.time_s[history.count] = time_s
    for i in range(3):
        rates[history.count, i] = estimate.rate_rad_s[i]
    for n in range(MAX_WHEELS):
        speeds[history.count, n] = estimate.wheel_speed_rad_s[n]
    history.count += 1
    history.waiting = history.skipped


def find_filling(history: MomentumHistory, vehicle: Vehicle) -> list[Filling]:
    """The wheels that gained speed steadily to the end, as the whole momentum grew with them."""
    if not vehicle.wheels or history.count < 2 * FITTED:
        return []
    recent = slice(history.count - FITTED, history.count)
    time_s, spin = history.time_s[recent], vehicle.wheels.inertia_kg_m2
    speeds = history.wheel_speed_rad_s[recent, : len(vehicle.wheel_axes)]
    whole = history.rate_rad_s[recent] @ vehicle.inertia_kg_m2 + spin * speeds @ vehicle.wheel_axes
    outside_nm = _steady_slope(time_s, np.linalg.norm(whole, axis=1))
    if outside_nm <= 0:
        return []
    slopes = [_steady_slope(time_s, np.abs(speed)) for speed in speeds.T]
    return [
        Filling(n, time_s[0], time_s[-1], abs(speeds[-1, n]), slope)
        for n, slope in enumerate(slopes)
        if 0 < spin * slope < 2 * outside_nm
    ]


def _steady_slope(time_s: Vector, values: Vector) -> float:
    """The slope of a rise that is close to a straight line; otherwise 0."""
    x, y = time_s - time_s.mean(), values - values.mean()
    return float(x @ y / (x @ x)) if x @ y > STEADY * np.sqrt((x @ x) * (y @ y)) else 0.0
