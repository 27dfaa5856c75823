"""What every section of the benchmark is told."""

from dataclasses import dataclass

from fsw.link.transport.base import Notify
from fsw.link.transport.options import LinkOptions


@dataclass(frozen=True)
class Effort:
    quick: bool
    realtime_s: float  # of each real-time flight
    options: LinkOptions  # priority, CPUs and locked memory, for the sections with two processes
    notify: Notify

    @property
    def rounds(self) -> int:
        """Contenders take turns, so that a busy spell on the machine slows them all."""
        return 1 if self.quick else 5
