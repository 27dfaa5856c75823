"""Real time, as a device keeps it. Beats are absolute, so a late one does not move the next."""

import time

from fsw.link.shutdown import Stop
from fsw.link.transport.base import TICK_S


class Metronome:
    """The device's side: a beat every step, counted from the first wait."""

    def __init__(self, step_s: float, stop: Stop) -> None:
        self._step_s = step_s
        self._stop = stop
        self._start = 0.0
        self._beats = 0

    def wait(self) -> None:
        """Sleep until the next beat, unless it has passed."""
        self._start = self._start or time.perf_counter()
        self._beats += 1
        beat = self._start + self._beats * self._step_s
        while (left := beat - time.perf_counter()) > 0 and not self._stop.signal:
            time.sleep(min(left, TICK_S))
