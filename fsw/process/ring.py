"""A ring of records in shared memory, from one loop to the harness.

Writing makes no system call and takes no shared lock, and what was written outlives the writer. The
memory has no name in the file system, so nothing is left behind whoever is killed.
"""

import mmap
import sys
import threading
import time

from fsw.link.shutdown import Stop

CAPACITY = 16_384  # records: 3 s at 5 kHz
# Counters, as indices of 8-byte words. The reader's have a cache line to themselves.
WRITTEN, DROPPED, MISSES, READ, READ_AT_NS = 0, 1, 2, 8, 9
COUNTER_BYTES = 128
_WAIT_S = 0.002
_WAITS_ONCE_STOPPED = 500

Handle = int | str  # a descriptor that the child inherits; on Windows, a name


class Ring:
    def __init__(self, handle: Handle, record_bytes: int) -> None:
        size = COUNTER_BYTES + CAPACITY * record_bytes
        if sys.platform == "win32":
            memory = mmap.mmap(-1, size, tagname=str(handle))
        else:
            memory = mmap.mmap(int(handle), size)
        self._counters = memoryview(memory)[:COUNTER_BYTES].cast("q")
        self._slots = memoryview(memory)[COUNTER_BYTES:]
        self.handle, self.record_bytes = handle, record_bytes
        bytes(self._slots[:: mmap.PAGESIZE])  # fault every page in now, and not in flight
        self._lock = threading.Lock()
        self._lock.acquire()

    def _fence(self) -> None:
        """Keep a counter and its records in order, on processors that reorder memory (ARM)."""
        self._lock.release()
        self._lock.acquire()


class RingWriter(Ring):
    def __init__(self, handle: Handle, record_bytes: int, stop: Stop) -> None:
        super().__init__(handle, record_bytes)
        self._stop = stop
        self._waits_left = 0

    def wait_when_full(self) -> None:
        """Wait for room, as lockstep can. Otherwise a record is dropped, and counted."""
        self._waits_left = _WAITS_ONCE_STOPPED

    def push(self, record: bytes | memoryview) -> None:
        counters = self._counters
        written = counters[WRITTEN]
        while written - counters[READ] == CAPACITY:
            if not self._waits_left:
                counters[DROPPED] += 1
                return
            self._waits_left -= bool(self._stop.signal)  # the reader may be dead
            time.sleep(_WAIT_S)
        start = written % CAPACITY * self.record_bytes
        self._slots[start : start + self.record_bytes] = record
        self._fence()
        counters[WRITTEN] = written + 1

    @property
    def last_read_s(self) -> float:
        """When the reader last looked, on the monotonic clock, which all processes share."""
        return 1e-9 * self._counters[READ_AT_NS]

    def set_misses(self, count: int) -> None:
        self._counters[MISSES] = count
