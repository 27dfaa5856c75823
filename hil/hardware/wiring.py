"""The wiring test: what the sensors saw of each wheel's doublet, against the vehicle's file.

Torque u on a wheel with axis a gives the body the rate −I⁻¹a ∫u, and turns it by the integral of
that. Each sensor's share of that shape is fitted by least squares, beside an offset and a drift.
The attitude sensor says where each wheel really points, and the gyros are compared with it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from fsw.config.document import read_document
from fsw.config.errors import InputError, RunError
from fsw.config.section import check
from fsw.config.vehicle import Vehicle
from fsw.jit import Matrix, Vector
from fsw.laws.open_loop.axis_test import LAW, PATTERN
from fsw.link.protocol.messages import Command, Sensors
from fsw.state import Mode, Reason
from hil.data.batch import Batch
from hil.data.tables import Table, WireFormat, join, select
from hil.scenario import Scenario

MAX_ANGLE_DEG = 15.0
GAIN_LIMITS = (0.7, 1.4)
MAX_UNCERTAINTY = 0.1  # a fit's standard error, as a share of the response that is expected
MIN_SAMPLES = 10  # for each wheel
_AXES = ["x", "y", "z"]


@dataclass(frozen=True)
class WiringFinding:
    part: str
    fault: str | None = None


@dataclass(frozen=True)
class _Responses:
    """For one N m s on each wheel, in a column each."""

    tachometers: Matrix  # N m s
    gyros: Matrix  # rad/s
    turning: Matrix | None  # rad/s, from the attitude sensor


class Inconclusive(RunError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"the test is inconclusive: {cause}")


def wiring_scenario(name: str, assignments: Iterable[str]) -> Scenario:
    """Return a scenario with its vehicle, step and safety limits, but flying the doublets."""
    document = read_document(name, assignments)
    given = check(Scenario, document)
    if not (given.vehicle.wheels and given.vehicle.gyros):
        raise InputError(f"{name}: the test needs wheels and gyros, which this vehicle lacks.")
    pulses = len(PATTERN) * len(given.vehicle.wheel_axes)
    pulse_s = given.model_dump()["control"][LAW.table]["pulse_s"]
    test = {
        "control.law": LAW.name,
        "control.actuators": "wheels",
        "modes.watch_wheels": False,
        "modes.detumble_above_rad_s": None,  # that would be feedback
        "duration_s": pulses * pulse_s + given.step_s,
    }
    return check(Scenario, document.overridden(test, "hil axes"))


def read_flight(batches: Iterable[Batch], vehicle: Vehicle) -> Table:
    """Keep the sensor values and the command of each cycle."""
    sensors, commands = WireFormat(Sensors, vehicle), WireFormat(Command, vehicle)
    tables = []
    for batch in batches:
        cycles = batch.cycles
        cycles = cycles[(cycles["sensors"]["length"] > 0) & (cycles["command"]["length"] > 0)]
        telemetry = cycles["telemetry"]
        if len(safe := telemetry[telemetry["mode"] == Mode.SAFE]):
            reason = Reason(safe["reason"][0]).name.lower().replace("_", " ")
            raise Inconclusive(f"the flight software went to safe mode: {reason}.")
        tables.append(
            sensors.read(cycles["sensors"]["octets"])
            | commands.read(cycles["command"]["octets"])
            | {"time_s": telemetry["estimate"]["time_s"]}
        )
    return join(tables)


def check_wiring(flight: Table, vehicle: Vehicle) -> list[WiringFinding]:
    axes = vehicle.wheel_axes
    seen = _measure(flight, vehicle)
    wheels = [f"wheel {n + 1}" for n in range(len(axes))]
    tachometers = [f"tachometer {n + 1}" for n in range(len(axes))]
    findings = list(_compare(tachometers, seen.tachometers, np.eye(len(axes)), "reads", wheels))
    gyro_axes = (-vehicle.body_inertia @ seen.gyros).T
    by_gyros = list(_compare(wheels, gyro_axes, axes, "acts as", wheels))
    if seen.turning is None:
        doubt = ". With no attitude sensor, the fault may be the gyros' instead"
        return findings + [WiringFinding(f.part, f.fault and f.fault + doubt) for f in by_gyros]
    true_axes = (-vehicle.body_inertia @ seen.turning).T
    by_attitude = list(_compare(wheels, true_axes, axes, "acts as", wheels))
    if any(f.fault for f in by_attitude) and not any(f.fault for f in by_gyros):
        fault = (
            "disagrees with both the wheels and the gyros. It must give the body in inertial axes, "
            "scalar last. If it does, the wheels and the gyros share one fault"
        )
        return [*findings, WiringFinding("attitude sensor", fault)]
    findings += by_attitude
    if np.linalg.matrix_rank(true_axes, tol=0.3) == 3:  # else some gyro was never turned
        mounting = seen.gyros @ np.linalg.pinv(seen.turning)
        gyros = [f"gyro {axis}" for axis in _AXES]
        findings += _compare(gyros, mounting, np.eye(3), "reads", [f"axis {a}" for a in _AXES])
    return findings


def _measure(flight: Table, vehicle: Vehicle) -> _Responses:
    assert vehicle.wheels is not None
    tachometers, gyros, turning = [], [], []
    for n in range(len(vehicle.wheel_axes)):
        driven = np.flatnonzero(flight["wheel_torque_nm"][:, n])
        if not len(driven):
            raise Inconclusive(f"wheel {n + 1} was never driven: a sensor is invalid, or stuck.")
        part = select(flight, slice(driven[0], driven[-1] + 1))
        time_s, spins = part["time_s"], vehicle.wheels.inertia_kg_m2 * part["tach_rad_s"]
        impulse = _integral(part["wheel_torque_nm"][:, n], time_s)
        tachometers.append(_fit(spins, part["tach_valid"], impulse, time_s))
        gyros.append(_fit(part["gyro_rad_s"], part["gyro_valid"], impulse, time_s))
        if vehicle.attitude_sensor:
            angles, swept = _angles(part["attitude_xyzw"]), _integral(impulse, time_s)
            turning.append(_fit(angles, part["attitude_valid"], swept, time_s))
    least_rate = 1 / np.linalg.eigvalsh(vehicle.body_inertia)[-1]
    return _Responses(
        _if_clear("tachometers", tachometers, 1.0),
        _if_clear("gyros", gyros, least_rate),
        _if_clear("attitude sensor", turning, least_rate) if turning else None,
    )


def _integral(values: Vector, time_s: Vector) -> Vector:
    return np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(time_s))])


def _angles(quaternions: Matrix) -> Matrix:
    """The turn from the first attitude, in body axes; NaN where there is no quaternion."""
    angles = np.full((len(quaternions), 3), math.nan)
    usable = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.1
    if usable.any():
        attitudes = Rotation.from_quat(quaternions[usable])
        angles[usable] = (attitudes[0].inv() * attitudes).as_rotvec()
    return angles


def _fit(values: Matrix, valid: Vector, shape: Vector, time_s: Vector) -> tuple[Vector, Vector]:
    """Return how much of `shape` is in each column of `values`, and the standard error of that."""
    used = valid.astype(bool) & np.isfinite(values).all(axis=1)
    if used.sum() < MIN_SAMPLES:
        return np.zeros(values.shape[1]), np.full(values.shape[1], math.inf)
    basis = np.column_stack([shape, np.ones_like(shape), time_s - time_s.mean()])[used]
    inverse = np.linalg.pinv(basis)
    weights = inverse @ values[used]
    scatter = np.sqrt(((values[used] - basis @ weights) ** 2).sum(axis=0) / (used.sum() - 3))
    return weights[0], np.linalg.norm(inverse[0]) * scatter


def _if_clear(sensor: str, fits: list[tuple[Vector, Vector]], expected: float) -> Matrix:
    """Return the responses of a sensor's channels, if they stand clear of its noise."""
    responses, errors = np.transpose(fits, (1, 2, 0))
    if np.isinf(errors).any():
        raise Inconclusive(f"too few valid samples came from the {sensor}.")
    sizes = np.maximum(expected, np.linalg.norm(responses, axis=1))
    if (errors.max(axis=1) > MAX_UNCERTAINTY * sizes).any():
        raise Inconclusive(
            f"noise or other motion hid the doublets from the {sensor}. Let the table come to "
            "rest, or raise control.axis_test.torque_share."
        )
    return responses


def _compare(
    parts: list[str], seen: Matrix, nominal: Matrix, verb: str, names: list[str]
) -> Iterator[WiringFinding]:
    """Judge each row of `seen` against the same row of `nominal`, whose rows are unit vectors."""
    for n, (part, row) in enumerate(zip(parts, seen, strict=True)):
        gain = float(np.linalg.norm(row))
        cosines = nominal @ row / max(gain, 1e-300)
        fits = np.abs(cosines) > math.cos(math.radians(MAX_ANGLE_DEG))
        if gain < 3 * MAX_UNCERTAINTY:
            fault = f"does not respond ({gain:.2g} of what is expected)"
        elif fits[n] and cosines[n] < 0:
            fault = "is reversed"
        elif fits.any() and not fits[n]:
            other = int(np.abs(cosines).argmax())
            fault = f"is swapped: it {verb} {names[other]}{', reversed' * bool(cosines[other] < 0)}"
        elif not fits[n]:
            fault = f"is {math.degrees(math.acos(cosines[n])):.0f}° off its axis"
        elif not GAIN_LIMITS[0] < gain < GAIN_LIMITS[1]:
            fault = f"gives {gain:.3g} times what is expected. Check its units, and the inertias"
        else:
            fault = None
        yield WiringFinding(part, fault)
