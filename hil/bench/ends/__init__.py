"""Programs for `fly_processes` whose device's end tells the harness how long each cycle took."""

from collections.abc import Sequence
from itertools import pairwise

from fsw.link.transport.base import Notify

PLANT = "hil.bench.ends.timed_plant"
ECHO = ("hil.bench.ends.echo_flight", "hil.bench.ends.echo_device")

_MARK = "cycle times in ns: "
_TIMES_PER_NOTICE = 500


def send_times(stamps_ns: Sequence[int], notify: Notify) -> None:
    times = [str(after - before) for before, after in pairwise(stamps_ns)]
    for start in range(0, len(times), _TIMES_PER_NOTICE):
        notify(_MARK + " ".join(times[start : start + _TIMES_PER_NOTICE]))


def read_times(notice: str) -> list[int]:
    """Return the times in a notice, which are none if it is about something else."""
    return [int(word) for word in notice.partition(_MARK)[2].split()]
