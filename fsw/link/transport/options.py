"""How a run uses its link and its machine. None of it changes what is commanded."""

import math
from dataclasses import dataclass
from pathlib import Path

from fsw.config.errors import InputError


@dataclass(frozen=True)
class LinkOptions:
    realtime: bool = False
    priority: int | None = None  # under SCHED_FIFO
    cpus: tuple[int, ...] = ()  # the flight software takes the first, and the plant the last
    lock_memory: bool = False
    keys: Path | None = None  # folder of CURVE keys
    insecure: bool = False
    timeout_s: float = 5.0  # of silence from the other end

    def __post_init__(self) -> None:
        if self.priority is not None and not 1 <= self.priority <= 99:
            raise InputError(f"--priority must be from 1 to 99, not {self.priority}.")
        if len(self.cpus) > 2 or not all(0 <= cpu < 4096 for cpu in self.cpus):
            raise InputError("--cpu takes a CPU's number, from 0, and may be given once or twice.")
        if not 0 < self.timeout_s < math.inf:
            raise InputError(f"--timeout-s must be a positive number, not {self.timeout_s}.")
        if self.keys is not None and self.insecure:
            raise InputError("--keys and --insecure are both given. Keep one.")
