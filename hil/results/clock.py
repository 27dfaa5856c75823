"""The run's time axis: the plant's time, or the time since an outside device's first packet."""

import numpy as np
from numpy.typing import NDArray

from hil.data.batch import Rows


class RunClock:
    """The device's clock gives the pace. While the device restarts, the host's clock stands in."""

    def __init__(self, clock_rate: float) -> None:
        self.start_s = 0.0  # the device's clock at its first packet
        self._rate = clock_rate
        self._outages_s = 0.0
        self._last: tuple[float, float, int] | None = None  # both clocks and the resets, when heard

    def times_s(self, cycles: Rows, accepted: NDArray[np.bool_]) -> NDArray[np.float64]:
        telemetry = cycles["telemetry"]
        device_s = telemetry["estimate"]["time_s"] / self._rate
        outages_s = np.zeros(len(cycles))
        if accepted.any():
            heard = np.c_[device_s, cycles["time_s"], telemetry["health"]["device_resets"]][
                accepted
            ]
            seen_s, passed_s, resets = np.diff(heard, axis=0, prepend=[self._last or heard[0]]).T
            outages_s[accepted] = np.where(resets > 0, np.maximum(passed_s - seen_s, 0.0), 0.0)
            self._last = tuple(heard[-1])
        outages_s = self._outages_s + np.cumsum(outages_s)
        self._outages_s = outages_s[-1]
        return self.start_s / self._rate + device_s + outages_s  # type: ignore[no-any-return]
