"""One stretch of measurements, in SI units and in order of time, whatever file it came from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from fsw.jit import Matrix, Vector

Mask: TypeAlias = NDArray[np.bool_]

MAX_SAMPLES = 500_000  # in all files together
GAP_SAMPLES = 3.5  # nothing is integrated across a longer gap
SPIKE_SIGMAS = 7.0
RESTART_SAMPLES = 20  # a clock that goes back by more has started again


@dataclass(frozen=True)
class Signal:
    """A row of values for each time."""

    time_s: Vector
    values: Matrix

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | Mask) -> Self:
        return replace(self, time_s=self.time_s[rows], values=self.values[rows])

    @property
    def period_s(self) -> float:
        return float(np.median(np.diff(self.time_s))) if len(self) > 1 else np.inf

    def at(self, time_s: Vector) -> Matrix:
        return np.column_stack([np.interp(time_s, self.time_s, each) for each in self.values.T])

    def covers(self, time_s: Vector) -> Mask:
        """Whether each time is at a sample, or between two that are no gap apart."""
        if len(self) < 2:
            return np.zeros(len(time_s), bool)
        later = np.searchsorted(self.time_s, time_s).clip(1, len(self) - 1)
        before, after = self.time_s[later - 1], self.time_s[later]
        is_short = after - before <= GAP_SAMPLES * self.period_s
        return (before <= time_s) & (time_s <= after) & (is_short | (time_s == after))

    def stretches(self, longest_s: float, usable: Mask | None = None) -> Iterator[slice]:
        """Runs of usable samples with no gap, cut into equal parts of about that length at most."""
        usable = np.ones(len(self), bool) if usable is None else usable
        joined = usable[1:] & usable[:-1] & (np.diff(self.time_s) <= GAP_SAMPLES * self.period_s)
        edges = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)
        for first, last in edges.tolist():
            parts = 1 + (self.time_s[last] - self.time_s[first]) // (1.2 * longest_s)
            ends = np.linspace(first, last + 1, int(min(parts, last - first)) + 1).astype(int)
            yield from map(slice, ends[:-1], ends[1:])


@dataclass(frozen=True)
class Recording:
    name: str
    rate: Signal
    wheel_speed: Signal
    attitude: Signal  # may be empty, as may the next two
    wheel_torque: Signal  # as commanded
    pushed: Signal  # 1 from when a jet fires or the wheels are locked, and 0 from when not
    spikes: int = 0  # samples that were left out

    def is_free(self, time_s: Vector) -> Mask:
        """Whether only the wheels' motors and the surroundings act on the body."""
        if not len(self.pushed):
            return np.ones(len(time_s), bool)
        # A valve is slow to shut, and a command slow to arrive.
        since_s = time_s - max(0.1, 3 * self.pushed.period_s)
        count = np.concatenate([[0], np.cumsum(self.pushed.values[:, 0])])
        first, last = (np.searchsorted(self.pushed.time_s, t, "right") for t in (since_s, time_s))
        return count[last] == count[np.maximum(first - 1, 0)]  # type: ignore[no-any-return]


def recordings(name: str, time_s: Vector, columns: dict[str, Matrix]) -> Iterator[Recording]:
    """Tidy a file's rows, in which NaN is no sample. Each restart of the clock begins another."""
    steps = np.diff(time_s)
    if not steps.any():
        return
    if np.median(steps[steps != 0]) < 0:  # the newest row comes first
        time_s, columns = time_s[::-1], {key: rows[::-1] for key, rows in columns.items()}
    # One stamp that is out of line is no restart.
    settled = median_filter(time_s, 3, mode="nearest")
    restarts = np.diff(settled) < -RESTART_SAMPLES * np.median(np.abs(steps[steps != 0]))
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(restarts) + 1):
        signals = {
            key: _signal(time_s[rows], columns.get(key, np.full((len(time_s), 1), np.nan))[rows])
            for key in ("rate", "wheel_speed", "attitude", "wheel_torque", "pushed")
        }
        spikes = 0
        for key in ("rate", "wheel_speed"):
            wild = find_spikes(signals[key].values)
            signals[key], spikes = signals[key][~wild], spikes + int(wild.sum())
        signals["attitude"] = _new_fixes(signals["attitude"])
        yield Recording(name, **signals, spikes=spikes)


def find_spikes(values: Matrix) -> Mask:
    """Hampel's test, on five samples. A quick turn of a signal raises its own threshold."""
    if len(values) < 7:
        return np.zeros(len(values), bool)
    off = np.abs(values - median_filter(values, (5, 1), mode="mirror"))
    steps = np.abs(np.diff(values, axis=0, prepend=values[1:2]))
    usual = np.quantile(steps, 0.8, axis=0) / 1.8  # σ, if it is all white noise
    least = np.min(steps, axis=0, where=steps > 0, initial=np.inf)  # a reading's resolution
    near = median_filter(steps, (9, 1), mode="mirror")
    return (off > SPIKE_SIGMAS * usual + 2 * least + 3 * near).any(axis=1)  # type: ignore[no-any-return]


def _signal(time_s: Vector, values: Matrix) -> Signal:
    """Of rows with one time, the first is kept."""
    given = np.isfinite(values).all(axis=1) & np.isfinite(time_s)
    times_s, first = np.unique(time_s[given], return_index=True)
    return Signal(times_s, values[given][first])


def _new_fixes(attitude: Signal) -> Signal:
    """A logger repeats the last fix until there is another."""
    is_unit = np.abs(np.linalg.norm(attitude.values, axis=1) - 1) < 0.1
    return attitude[is_unit & np.diff(attitude.values, axis=0, prepend=np.nan).any(axis=1)]
