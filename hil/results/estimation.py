"""How far the estimate is from the truth. Each cycle is paired with the state that it sampled."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from hil.data.tables import Table, Tables, join, length, select
from hil.scenario import Scenario
from hil.summary import Estimation

_MAX_WAITING = 1 << 16  # rows of one side, while the other is silent
Array = NDArray[np.float64]


class EstimationErrors:
    def __init__(self, scenario: Scenario, realtime: bool) -> None:
        self._realtime = realtime
        self._was_valid = self._was_aligned = False
        self._invalid_steps = 0
        self._step_s = scenario.step_s
        self._after_s = scenario.measures.after_s
        self._has_attitude_sensor = scenario.vehicle.attitude_sensor is not None
        self._truths: Table = {}
        self._estimates: Table = {}
        self._squares: dict[str, Array] = defaultdict(lambda: np.zeros(2))  # their sum, and count
        self._worst_deg = 0.0
        self._outliers = self._realignments = 0
        self._first_axes: Array | None = None

    def add(self, tables: Tables) -> Table:
        """Take the next truths and cycles, and return the errors that they make known."""
        if "truth" in tables:
            wanted = {key: tables["truth"][key] for key in ("time_s", "quaternion", "rate_rad_s")}
            self._truths = select(join([self._truths, wanted]), slice(-_MAX_WAITING, None))
        if "sensors" in tables:
            self._outliers = int(tables["telemetry"]["estimate.outliers"][-1])
            self._realignments = int(tables["telemetry"]["estimate.realignments"][-1])
            estimates = join([self._estimates, self._estimates_in(tables)])
            self._estimates = select(estimates, slice(-_MAX_WAITING, None))
        if not length(self._truths) or not length(self._estimates):
            return {}
        truths, estimates = self._truths, self._estimates
        true_steps, steps = (np.rint(t["time_s"] / self._step_s) for t in (truths, estimates))
        _, at_truth, at_estimate = np.intersect1d(true_steps, steps, return_indices=True)
        self._truths = select(truths, true_steps > steps[-1])
        self._estimates = select(estimates, steps > true_steps[-1])
        if not len(at_truth):
            return {}
        return self._compare(select(truths, at_truth), select(estimates, at_estimate))

    def figures(self) -> Estimation:
        attitude, sensor = self._rms("attitude_deg"), self._rms("sensor_deg")
        return Estimation(
            attitude_rms_deg=attitude,
            attitude_worst_deg=None if attitude is None else self._worst_deg,
            rate_rms_rad_s=self._rms("rate_rad_s"),
            sensor_rms_deg=sensor,
            improvement=sensor / attitude if sensor and attitude else None,
            invalid_s=self._invalid_steps * self._step_s if self._was_valid else None,
            outliers=self._outliers,
            realignments=self._realignments,
        )

    def _estimates_in(self, tables: Tables) -> Table:
        telemetry, sensors, packets = tables["telemetry"], tables["sensors"], tables["packets"]
        accepted = (packets["sensors_length"] > 0) & (packets["command_length"] > 0)
        valid, aligning = telemetry["estimate.valid"], telemetry["estimate.aligning"]
        # Before it is first valid there is no estimate. After that it counts, however wrong it is.
        begun = np.logical_or.accumulate(valid) | self._was_valid
        aligned = np.logical_or.accumulate(valid & ~aligning) | self._was_aligned
        self._was_valid, self._was_aligned = bool(begun[-1]), bool(aligned[-1])
        counted = accepted & begun & (telemetry["time_s"] >= self._after_s)
        self._invalid_steps += int(np.count_nonzero(counted & ~valid))
        estimates = {
            "time_s": telemetry["time_s"],
            "quaternion": telemetry["estimate.quaternion"],
            "rate_rad_s": telemetry["estimate.rate_rad_s"],
            "sigma_rad": _size(telemetry["estimate.attitude_sigma_rad"]),
            "aligning": ~aligned,
            # In real time, no clock says exactly which state a device sampled after its reset.
            "usable": begun & ~(self._realtime & (telemetry["health.device_resets"] > 0)),
        }
        estimates = estimates if accepted.all() else select(estimates, accepted)
        if self._has_attitude_sensor:
            fixed = sensors["attitude_valid"][:, None]
            estimates["measured"] = np.where(fixed, sensors["attitude_xyzw"], np.nan)
        usable = estimates.pop("usable")
        return estimates if usable.all() else select(estimates, usable)

    def _compare(self, truths: Table, estimates: Table) -> Table:
        true, estimated = truths["quaternion"], estimates["quaternion"]
        # An estimator that does not know the inertial axes keeps those of its first packet.
        if not self._has_attitude_sensor and not estimates["sigma_rad"].all():
            if self._first_axes is None:
                self._first_axes = _left_product(true[0]) @ _left_product(estimated[0]).T
            turned = np.einsum("ij,kj->ki", self._first_axes, estimated)
            estimated = np.where(estimates["sigma_rad"][:, None] > 0, estimated, turned)
        errors = {
            "attitude_deg": np.where(estimates["aligning"], np.nan, _angle_deg(true, estimated)),
            "rate_rad_s": _size(truths["rate_rad_s"] - estimates["rate_rad_s"]),
        }
        if self._has_attitude_sensor:
            errors["sensor_deg"] = _angle_deg(true, estimates["measured"])
        counted = truths["time_s"] >= self._after_s
        for name, error in errors.items():
            values = error[counted & np.isfinite(error)]
            self._squares[name] += (np.square(values).sum(), len(values))
        self._worst_deg = np.nanmax(errors["attitude_deg"][counted], initial=self._worst_deg)
        return {
            "time_s": truths["time_s"],
            "sigma_deg": np.degrees(estimates["sigma_rad"]),
        } | errors

    def _rms(self, name: str) -> float | None:
        total, count = self._squares[name]
        return math.sqrt(total / count) if count else None


def _size(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ki,ki->k", vectors, vectors))


def _left_product(quaternion: Array) -> Array:
    """The matrix that takes p to `quaternion` ⊗ p."""
    x, y, z, w = quaternion
    return np.array([[w, -z, y, x], [z, w, -x, y], [-y, x, w, z], [-x, -y, -z, w]])


def _angle_deg(first: Array, second: Array) -> Array:
    """The turn between attitudes, by the chords to ±second: exact for small angles too."""
    near, far = _size(first - second), _size(first + second)
    return np.degrees(4 * np.arctan2(np.minimum(near, far), np.maximum(near, far)))
