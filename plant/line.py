"""One direction of the emulated line. It keeps the plant's time, does no I/O, and is seeded."""

import random
from collections import deque
from typing import NamedTuple

from fsw.link.protocol.framing import BITS_PER_BYTE, frame_bytes
from plant.settings.line import Direction, Line, LineFault

MAX_PACKETS = 4096  # on the way at once; more are lost
MAX_COPIES = 8  # of one packet, however many faults repeat it
SEND_BUFFER_BYTES = 1024  # a sender that outruns the baud rate loses what does not fit


class Delivery(NamedTuple):
    arrives_s: float
    packet: bytes
    split_at: float | None  # share of the packet that comes first


class Channel:
    def __init__(self, line: Line, direction: Direction, seed: int) -> None:
        # Each fault has its own stream, so that adding one leaves the others as they were.
        self._faults = [
            (fault, random.Random(f"{seed} {direction} {number}"))
            for number, fault in enumerate(line.faults)
            if fault.direction in ("both", direction) and fault.kind != "reset"
        ]
        self._byte_s = BITS_PER_BYTE / line.baud if line.baud else 0.0
        self._free_at_s = 0.0
        self._on_the_way: deque[Delivery] = deque()
        self._overtaken: list[Delivery] = []

    def put(self, packet: bytes, now_s: float) -> None:
        starts_s = max(now_s, self._free_at_s)
        if starts_s - now_s > SEND_BUFFER_BYTES * self._byte_s:
            return
        self._free_at_s = starts_s + frame_bytes(len(packet)) * self._byte_s
        copies = [Delivery(self._free_at_s, packet, None)]
        is_overtaken = False
        for fault, chance in self._faults:
            if fault.start_s <= now_s < fault.end_s and chance.random() < fault.probability:
                copies = [hit for copy in copies for hit in _apply(fault, chance, copy)]
                del copies[MAX_COPIES:]
                is_overtaken |= fault.kind == "reordered"
        if is_overtaken and not self._overtaken:
            self._overtaken = copies
        elif copies:
            self._on_the_way.extend(
                (copies + self._overtaken)[: MAX_PACKETS - len(self._on_the_way)]
            )
            self._overtaken = []

    def take(self, until_s: float) -> list[Delivery]:
        """Return what has arrived by a time. As on a wire, a held packet holds those behind it."""
        arrived = []
        while self._on_the_way and self._on_the_way[0].arrives_s <= until_s:
            arrived.append(self._on_the_way.popleft())
        return arrived


def _apply(fault: LineFault, chance: random.Random, delivery: Delivery) -> list[Delivery]:
    match fault.kind:
        case "lost" | "unplugged":
            return []
        case "corrupted":
            return [delivery._replace(packet=_corrupt(delivery.packet, chance))]
        case "repeated":
            return [delivery, delivery]
        case "split":
            return [delivery._replace(split_at=chance.random())]
        case "delayed":
            return [delivery._replace(arrives_s=delivery.arrives_s + (fault.delay_s or 0))]
        case "stalled":
            return [delivery._replace(arrives_s=max(delivery.arrives_s, fault.end_s))]
    return [delivery]


def _corrupt(packet: bytes, chance: random.Random) -> bytes:
    """Flip from one to three bits."""
    bits = chance.sample(range(8 * len(packet)), chance.randint(1, 3))
    return (int.from_bytes(packet) ^ sum(1 << bit for bit in bits)).to_bytes(len(packet))
