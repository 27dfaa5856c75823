"""Whether the harness still attends to a flight.

The harness records the run and takes the user's Ctrl-C, so nothing may be driven without it. Each
time that it reads the ring, it leaves the time there. A suspended process can tell nobody, so the
flight software looks for itself.
"""

import contextlib
import time

import psutil

from fsw.config.errors import RunError
from fsw.process.ring import RingWriter

OVERDUE_S = 0.5  # the harness reads four times a second. After this, ask the system about it
HUNG_AFTER_S = 5.0  # at least: a slow disk or a busy machine must not end a run
_ASK_EVERY_S = 0.1
_SUSPENDED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
_ENDED = "so zero torque was sent and the run was ended. It does not resume."


class Supervision:
    def __init__(self, ring: RingWriter, harness_pid: int, timeout_s: float) -> None:
        self._ring, self._pid = ring, harness_pid
        self._hung_after_s = max(HUNG_AFTER_S, timeout_s)
        self._next_look_s = 0.0

    def check(self) -> None:
        """Raise RunError if the harness is suspended or hangs. As a rule, only read the clock."""
        now_s = time.monotonic()
        if now_s < self._next_look_s:
            return
        self._next_look_s = now_s + _ASK_EVERY_S
        absent_s = now_s - self._ring.last_read_s
        if absent_s > OVERDUE_S and self._is_suspended():
            raise RunError(f"hil was suspended (Ctrl-Z), {_ENDED}")
        if absent_s > self._hung_after_s:
            raise RunError(
                f"hil took no records for {absent_s:.0f} s, {_ENDED} If a slow disk or terminal "
                "held it up, raise --timeout-s."
            )

    def _is_suspended(self) -> bool:
        with contextlib.suppress(psutil.Error):
            return psutil.Process(self._pid).status() in _SUSPENDED
        return False
