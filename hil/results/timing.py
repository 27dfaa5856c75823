"""Percentiles of the step's time, from a histogram whose size is fixed."""

import numpy as np
from numpy.typing import NDArray

from hil.summary import StepTimes

BINS_PER_OCTAVE = 64  # a bin's middle is within 0.55% of all that falls in it
_OCTAVES = 40  # up to 18 minutes


class StepHistogram:
    def __init__(self) -> None:
        self.counts = np.zeros(_OCTAVES * BINS_PER_OCTAVE, np.int64)
        self.middles_us = np.exp2((np.arange(len(self.counts)) + 0.5) / BINS_PER_OCTAVE) / 1e3
        self._longest_us = 0.0

    def add(self, step_ns: NDArray[np.int64]) -> None:
        measured = step_ns[step_ns > 0]
        if len(measured):
            bins = (np.log2(measured) * BINS_PER_OCTAVE).astype(np.int64)
            np.add.at(self.counts, np.minimum(bins, len(self.counts) - 1), 1)
            self._longest_us = max(self._longest_us, measured.max() / 1e3)

    def percentiles(self) -> StepTimes:
        below = np.cumsum(self.counts)
        if not below[-1]:
            return StepTimes(p50=None, p99=None, p999=None, max=None)
        middles = self.middles_us[np.searchsorted(below, np.array([0.5, 0.99, 0.999]) * below[-1])]
        p50, p99, p999 = np.minimum(middles.round(3), self._longest_us)
        return StepTimes(p50=p50, p99=p99, p999=p999, max=self._longest_us)
