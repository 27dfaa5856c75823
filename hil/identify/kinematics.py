"""The gyros against the attitude sensor: the bias, the age of a fix, and which way is up.

The gyros carry an attitude C(t). A fix that is d late differs from it, in inertial axes, by

    θ(t) = θ₀ − ∫R (b + Eω) dt − d Rω + a random walk + white noise

E, the gyros' errors of scale and alignment, is fitted only so that it does not pass for b or d.
A Kalman filter whitens both sides, which makes the least squares generalised ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from fsw.config.vehicle import Vehicle
from fsw.jit import Matrix, Vector, kernel
from hil.identify.noise import gyro_sigma, root_interval
from hil.identify.parameters import Findings, Overlay, judged, unknown
from hil.identify.recording import Recording, Signal, find_spikes
from hil.identify.regression import Fit, binned, robust_fit
from plant.rotation import put_quat, quat, turned, vec

SEGMENTS_S = 10.0, 120.0, 120.0  # of each pass; the first is short, since the bias may be far out
BIN_S, CLUSTER_S, MAX_BINS = 0.2, 5.0, 10_000
LEAST_FIXES = 5
LEAST_NOISE = 1e-7  # rad and rad/s
PRIOR_SIGMA = np.array([math.radians(5.0)] * 3 + [1.0] + [0.03] * 9)  # b, d and E
BIAS_TOLERANCE = math.radians(0.01)
MISFIT_RAD, MISFIT_SIGMAS, MISFIT_SCALE = math.radians(0.2), 5.0, 0.15
_KEYS = "gyros.bias_rad_s", "attitude_sensor.delay_s", "attitude_sensor.noise_deg"


@dataclass(frozen=True)
class Motion:
    """What the next fit takes from this one."""

    bias_rad_s: Vector
    up: list[Matrix]  # for each recording and each sample of its rate, in body axes; or NaN


@dataclass(frozen=True)
class _Segment:
    recording: int
    rows: slice
    attitude: Rotation  # carried, at each of those rows
    fixes: Signal
    carried: Rotation  # at each fix
    turns: Matrix  # θ
    regressors: Matrix


def fit_kinematics(
    recordings: list[Recording], vehicle: Vehicle, step_s: float, starts_s: list[float]
) -> tuple[Findings, Motion]:
    assert vehicle.gyros
    sensor = vehicle.attitude_sensor
    values = np.array([*vehicle.gyros.bias_rad_s, sensor.delay_s if sensor else 0.0])
    up = [np.full((len(each.rate), 3), np.nan) for each in recordings]
    walk = max(gyro_sigma(recordings), LEAST_NOISE) ** 2 * recordings[0].rate.period_s
    bin_s = max(BIN_S, sum(np.ptp(each.rate.time_s) for each in recordings) / MAX_BINS)
    for length_s in SEGMENTS_S:
        if not (segments := list(_segments(recordings, values, length_s))):
            lack = "it needs attitude fixes beside the rates."
            lacking = [unknown(key, lack, (3,) if "bias" in key else ()) for key in _KEYS]
            return Findings(lacking), Motion(np.array(vehicle.gyros.bias_rad_s), up)
        noise = _fix_noise(segments, walk)
        variance = max(noise[0], LEAST_NOISE) ** 2
        fit = _regress(segments, walk, variance, bin_s)
        values = values + fit.value[:4]
    for each in segments:
        times_s = recordings[each.recording].rate.time_s[each.rows]
        smooth = _smoothed(each, walk, variance, bin_s).at(times_s)
        up[each.recording][each.rows] = (
            (Rotation.from_rotvec(smooth) * each.attitude).inv().apply([0, 0, 1])
        )

    half, noise_deg = fit.half_width, np.degrees(noise)
    cautions = list(_misfit(fit, math.sqrt(variance)))
    half = half if not cautions else np.full_like(half, np.inf)
    longer, faster = "it needs a longer record.", "it needs quicker turns."
    parameters = [
        judged(
            _KEYS[0], values[:3], half[:3], np.maximum(BIAS_TOLERANCE, abs(values[:3]) / 4), longer
        ),
        judged(_KEYS[1], values[3], half[3], max(step_s, values[3] / 4), faster, is_signed=False),
        judged(
            _KEYS[2],
            noise_deg[0],
            noise_deg[1],
            0.25 * noise_deg[0] * (not cautions),
            longer,
            is_signed=False,
        ),
    ]
    return Findings(parameters, [_overlay(segments, starts_s)], cautions), Motion(values[:3], up)


@kernel
def _carry(turns: Matrix, quaternions: Matrix) -> None:
    for k in range(len(turns)):
        put_quat(quaternions[k + 1], turned(quat(quaternions[k]), vec(turns[k])))


def _segments(recordings: list[Recording], values: Vector, length_s: float) -> Iterator[_Segment]:
    for n, recording in enumerate(recordings):
        for rows in recording.rate.stretches(max(length_s, 20 * recording.attitude.period_s)):
            time_s, rate = recording.rate.time_s[rows], recording.rate.values[rows] - values[:3]
            taken_s = recording.attitude.time_s - values[3]
            fixes = recording.attitude[(time_s[0] <= taken_s) & (taken_s <= time_s[-1])]
            if len(fixes) < LEAST_FIXES or len(time_s) < 2:
                continue
            quaternions = np.tile([0.0, 0.0, 0.0, 1.0], (len(time_s), 1))
            _carry((rate[1:] + rate[:-1]) / 2 * np.diff(time_s)[:, None], quaternions)
            at = np.searchsorted(time_s, fixes.time_s - values[3] - 1e-9).clip(max=len(time_s) - 1)
            rest = rate[at] * (fixes.time_s - values[3] - time_s[at])[:, None]
            then = Rotation.from_quat(quaternions[at]) * Rotation.from_rotvec(rest)
            origins = Rotation.from_quat(fixes.values) * then.inv()
            origin = _medoid(origins)
            attitude, turns = (
                origin * Rotation.from_quat(quaternions),
                (origins * origin.inv()).as_rotvec(),
            )
            axes = attitude.as_matrix()
            by_scale = (axes[..., None] * rate[:, None, None]).reshape(-1, 3, 9)
            swept = cumulative_trapezoid(np.dstack([axes, by_scale]), time_s, axis=0, initial=0)[at]
            regressors = -np.insert(swept, 3, attitude[at].apply(rate[at]), axis=2)
            kept = ~find_spikes(turns)
            yield _Segment(
                n, rows, attitude, fixes[kept], (origin * then)[kept], turns[kept], regressors[kept]
            )


def _medoid(rotations: Rotation) -> Rotation:
    some = rotations[np.linspace(0, len(rotations) - 1, 15).astype(int)]
    return some[int(np.median(np.abs(some.as_quat() @ some.as_quat().T), axis=1).argmax())]


def _fix_noise(segments: list[_Segment], walk: float) -> tuple[float, float]:
    """From second differences, which are worth 1/1.94 as many independent samples."""
    bends = np.concatenate([np.diff(each.turns, 2, axis=0) for each in segments])
    walked = walk * segments[0].fixes.period_s / 3
    return root_interval(np.mean(bends**2) / 6, bends.size / 1.94, walked)


def _filtered(
    time_s: Vector, values: Matrix, variances: Vector, walk: float
) -> tuple[Matrix, Vector]:
    """Each row as a filter of a random walk predicts it from the earlier ones, and its variance."""
    predicted, spread = np.zeros_like(values), np.full(len(values), np.inf)
    state, variance = values[0], variances[0]
    for k in range(1, len(values)):
        variance += walk * abs(time_s[k] - time_s[k - 1])
        predicted[k], spread[k] = state, variance
        gain = variance / (variance + variances[k])
        state, variance = state + gain * (values[k] - state), (1 - gain) * variance
    return predicted, spread


def _regress(segments: list[_Segment], walk: float, variance: float, bin_s: float) -> Fit:
    rows, clusters = [], []
    for n, each in enumerate(segments):
        both = np.dstack([each.turns, each.regressors])
        width_s = min(bin_s, np.ptp(each.fixes.time_s) / LEAST_FIXES)
        counts, time_s, means = binned(each.fixes.time_s, width_s, both)
        predicted, spread = _filtered(time_s, means, variance / counts, walk)
        rows.append(((means - predicted).T / np.sqrt(spread + variance / counts)).T[1:])
        clusters.append(n * 10**6 + (time_s[1:] - time_s[0]) // max(CLUSTER_S, 5 * bin_s))
    white = np.concatenate(rows)

    def residuals(values: Vector) -> Matrix:
        return white[..., 0] - white[..., 1:] @ values

    start = np.zeros(len(PRIOR_SIGMA))
    return robust_fit(
        lambda _: residuals, start, PRIOR_SIGMA, np.concatenate(clusters), least_sigma=0.7
    )


def _smoothed(segment: _Segment, walk: float, variance: float, bin_s: float) -> Signal:
    counts, time_s, turns = binned(segment.fixes.time_s, bin_s, segment.turns)
    own = variance / counts
    ahead, back = (_filtered(time_s[::way], turns[::way], own[::way], walk) for way in (1, -1))
    weights = np.array([1 / own, 1 / ahead[1], 1 / back[1][::-1]])[..., None]
    return Signal(
        time_s, (weights * [turns, ahead[0], back[0][::-1]]).sum(axis=0) / weights.sum(axis=0)
    )


def _misfit(fit: Fit, sigma_rad: float) -> Iterator[str]:
    sigmas = float(np.sqrt(np.mean(fit.residuals**2)))
    is_loose = sigmas > MISFIT_SIGMAS and sigmas * sigma_rad > MISFIT_RAD
    if is_loose or np.abs(fit.value[4:]).max() > MISFIT_SCALE:
        yield (
            "The gyros do not turn as the attitude does, so neither is fitted. Check their axes, "
            "signs and units, with hil axes."
        )


def _euler_deg(axes: Matrix) -> Matrix:
    yaw, roll = np.arctan2(axes[:, 1, 0], axes[:, 0, 0]), np.arctan2(axes[:, 2, 1], axes[:, 2, 2])
    return np.degrees(np.column_stack([yaw, -np.arcsin(axes[:, 2, 0].clip(-1, 1)), roll]))


def _overlay(segments: list[_Segment], starts_s: list[float]) -> Overlay:
    rows = []
    for each in segments:
        pair = Rotation.from_quat(each.fixes.values), each.carried
        angles = [_euler_deg(one.as_matrix()) for one in pair]
        rows += [
            np.column_stack([each.fixes.time_s + starts_s[each.recording], *angles]),
            np.full((1, 7), np.nan),
        ]
    table = np.concatenate(rows)
    note = "The model is the gyros alone, less the fitted bias, and late by the fitted delay."
    return Overlay(
        "Attitude", "deg", ["yaw", "pitch", "roll"], table[:, 0], table[:, 1:4], table[:, 4:], note
    )
