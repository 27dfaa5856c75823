"""Real time, as the flight software keeps it: when each command is due."""

import math

MAX_CLOCK_ERROR = 0.02  # a device's clock may be this much slower than ours


class Deadlines:
    """The flight software's side: a command is due one step after its packet should have come.

    The two clocks share no origin. The earliest arrival so far gives the offset between them, which
    may then creep as fast as the clocks can drift apart. A constant delay on the line is unseen.
    """

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._offset_s = math.inf
        self._last_sampled_s = -math.inf

    def lateness_s(self, sampled_s: float, arrived_s: float, sent_s: float) -> float:
        """Return by how much a command was late. `sampled_s` alone is on the device's clock."""
        elapsed_s = sampled_s - self._last_sampled_s
        crept_s = self._offset_s + MAX_CLOCK_ERROR * elapsed_s
        offset_s = arrived_s - sampled_s
        if elapsed_s > 0 and crept_s < offset_s:  # not after a reset, nor with a time that is NaN
            offset_s = crept_s
        self._offset_s, self._last_sampled_s = offset_s, sampled_s
        late_s = sent_s - (offset_s + sampled_s + self._step_s)
        return late_s if late_s > 0 else 0.0
