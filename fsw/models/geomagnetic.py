"""The Earth's magnetic field: IGRF-14 from ppigrf, tabulated for compiled code.

The table turns with the Earth, so its size does not depend on the run's length. It holds the field
times (r/R)³, which changes slowly with height, on spherical shells evenly spaced in R/r. Only the
shells that the orbit passes between are filled, and each is kept on disk for the next run.
"""

import contextlib
import math
import os
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fsw.config.orbit import EARTH_RATE_RAD_S, Orbit
from fsw.config.section import KeyProblem
from fsw.jit import Record, cache_folder, kernel, shape

FIRST_DATE = datetime(1900, 1, 1, tzinfo=UTC)
LAST_DATE = datetime(2030, 1, 1, tzinfo=UTC)
WEAKEST_FIELD_T = 1e-9
FIXED_FIELD_TIME_S = 60.0

_RADIUS_M = 6371.2e3  # IGRF's reference sphere
_SHELLS = 32  # shell k is at R/r = (k + 1) / _SHELLS
_CELLS = 90  # from pole to pole
_GRID = (_CELLS + 1, 2 * _CELLS + 1, 3)  # colatitude, longitude from −180°, Earth-fixed axis


class FieldTable(Record):
    sidereal_angle_rad: float  # of Greenwich, at the epoch
    lowest_shell: int
    highest_shell: int
    shells_t: NDArray[np.float32] = shape(_SHELLS, *_GRID)


def check_field_dates(orbit: Orbit, duration_s: float) -> None:
    """For a scenario's validator: refuse a run that the field model does not cover."""
    if orbit.start < FIRST_DATE or (LAST_DATE - orbit.start).total_seconds() < duration_s:
        raise KeyProblem(
            "orbit.epoch",
            f"puts the run outside the magnetic field model, IGRF-14, which covers "
            f"{FIRST_DATE:%Y-%m-%d} to {LAST_DATE:%Y-%m-%d}.",
        )


def magnetic_time_constant_s(orbit: Orbit | None) -> float:
    """The field turns twice an orbit. A faster loop would only line the momentum up with it."""
    return 0.5 / orbit.mean_motion_rad_s if orbit else FIXED_FIELD_TIME_S


def prepare_field(table: FieldTable, orbit: Orbit) -> None:
    """Tabulate the field as it is in the epoch's month."""
    degrees = 280.46061837 + 360.98564736629 * orbit.days_since_j2000
    table.sidereal_angle_rad = math.radians(degrees % 360)
    table.lowest_shell = max(int(_SHELLS * _RADIUS_M / orbit.apogee_m) - 1, 0)
    table.highest_shell = max(int(_SHELLS * _RADIUS_M / orbit.perigee_m), 1)
    for k in range(table.lowest_shell, table.highest_shell + 1):
        table.shells_t[k] = _shell(orbit.start.year, orbit.start.month, int(k))


@kernel
def field_at(
    table: FieldTable, time_s: float, position_m: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The field in tesla, `time_s` after the epoch. Both vectors are in inertial axes."""
    angle = table.sidereal_angle_rad + EARTH_RATE_RAD_S * time_s
    c, s = math.cos(angle), math.sin(angle)
    x, y = c * position_m[0] + s * position_m[1], c * position_m[1] - s * position_m[0]
    z = position_m[2]
    nearness = _RADIUS_M / math.sqrt(x * x + y * y + z * z)
    k, dk = _cell(_SHELLS * nearness - 1, table.lowest_shell, table.highest_shell)
    i, di = _cell(math.atan2(math.sqrt(x * x + y * y), z) * _CELLS / math.pi, 0, _CELLS)
    j, dj = _cell((math.atan2(y, x) / math.pi + 1) * _CELLS, 0, 2 * _CELLS)
    bx = by = bz = 0.0
    for corner in range(8):
        up, south, east = corner >> 2, corner >> 1 & 1, corner & 1
        weight = (dk if up else 1 - dk) * (di if south else 1 - di) * (dj if east else 1 - dj)
        bx += weight * table.shells_t[k + up, i + south, j + east, 0]
        by += weight * table.shells_t[k + up, i + south, j + east, 1]
        bz += weight * table.shells_t[k + up, i + south, j + east, 2]
    fall = nearness**3
    return fall * (c * bx - s * by), fall * (s * bx + c * by), fall * bz


@kernel(inline=True)
def _cell(place: float, first: int, last: int) -> tuple[int, float]:
    """The grid line below a place, and the way on from it. Even NaN gives a line of the grid."""
    line = int(min(place, last - 1)) if place > first else first
    return line, place - line


@lru_cache(maxsize=2 * _SHELLS)
def _shell(year: int, month: int, k: int) -> NDArray[np.float32]:
    folder = cache_folder()
    path = folder / f"igrf14-v1-{year}-{month:02}-{k}.field"
    with contextlib.suppress(OSError, ValueError):
        return np.fromfile(path, "<f4").reshape(_GRID)
    shell = _tabulate(datetime(year, month, 15), (k + 1) / _SHELLS)
    with contextlib.suppress(OSError):  # without a cache, the next start tabulates again
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.partial")
        shell.tofile(partial)
        partial.replace(path)
    return shell


def _tabulate(day: datetime, nearness: float) -> NDArray[np.float32]:
    from ppigrf.ppigrf import igrf_gc, shc_fn_igrf14

    # ppigrf divides by the sine of the colatitude.
    colatitude = np.linspace(0, 180, _GRID[0]).clip(1e-6, 180 - 1e-6)
    longitude = np.linspace(-180, 180, _GRID[1])
    shell = np.empty(_GRID, "<f4")
    for rows in np.array_split(np.arange(_GRID[0]), 8):  # a band at a time, to bound its memory
        theta, phi = np.meshgrid(colatitude[rows], longitude, indexing="ij")
        spherical_nt = igrf_gc(_RADIUS_M / nearness / 1e3, theta, phi, day, shc_fn_igrf14)
        up, south, east = (1e-9 / nearness**3 * part[0] for part in spherical_nt)
        theta, phi = np.radians(theta), np.radians(phi)
        outward = up * np.sin(theta) + south * np.cos(theta)
        shell[rows, :, 0] = outward * np.cos(phi) - east * np.sin(phi)
        shell[rows, :, 1] = outward * np.sin(phi) + east * np.cos(phi)
        shell[rows, :, 2] = up * np.cos(theta) - south * np.sin(theta)
    return shell
