"""Packets as Python sees them: the three that run a session, and a glance at the other two."""

import binascii
import struct
from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from fsw.jit import Record, dtype_of
from fsw.link.protocol.codec import (
    CRC_BYTES,
    HEADER_BYTES,
    SEQUENCE_MODULUS,
    TELECOMMAND,
    UNSEGMENTED,
)
from fsw.link.protocol.messages import APIDS, Command, Sensors

R = TypeVar("R", bound=Record)


class End(IntEnum):
    """Who sends a packet. The value is the header's type bit, so an echo is never taken in."""

    DEVICE = 0
    FLIGHT = TELECOMMAND

    @property
    def other(self) -> "End":
        return End(self ^ TELECOMMAND)


def prefix(message: type[Record], sender: End) -> bytes:
    """Return the two bytes that a message's packets start with."""
    return (APIDS[message] | sender).to_bytes(2)


SENSORS = prefix(Sensors, End.DEVICE)
COMMAND = prefix(Command, End.FLIGHT)


def seal(start: bytes, payload: bytes, sequence: int = 0) -> bytes:
    """Put a header that begins with `start`, and a CRC, around a payload."""
    body = start + struct.pack(">HH", UNSEGMENTED | sequence, len(payload) + 1) + payload
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(CRC_BYTES)


def is_intact(packet: bytes) -> bool:
    return (
        len(packet) > HEADER_BYTES + CRC_BYTES
        and int.from_bytes(packet[4:6]) == len(packet) - HEADER_BYTES - 1
        and binascii.crc_hqx(packet, 0xFFFF) == 0
    )


def pack(message: type[Record], sender: End, **values: Any) -> bytes:
    """Make a hello, a sync or a goodbye."""
    layout = _wire_dtype(cast(Any, message))
    payload = np.array(tuple(values[name] for name in layout.names or ()), layout)
    return seal(prefix(message, sender), payload.tobytes())


def unpack(message: type[R], sender: End, packet: bytes) -> R | None:
    """Read a hello, a sync or a goodbye, if that is what the packet is.

    A payload of another length is cut or padded, so that any version's hello gives its version.
    """
    if not packet.startswith(prefix(message, sender)) or not is_intact(packet):
        return None
    layout = _wire_dtype(cast(Any, message))
    payload = packet[HEADER_BYTES:-CRC_BYTES].ljust(layout.itemsize, b"\0")
    return cast(R, np.frombuffer(payload, np.dtype((np.record, layout)), count=1)[0])


@cache
def _wire_dtype(message: Any) -> np.dtype[Any]:
    padded = dtype_of(message)
    return np.dtype([(name, padded[name]) for name in padded.names or ()]).newbyteorder("<")


def sequence_of(packet: bytes) -> int:
    return int.from_bytes(packet[2:4]) % SEQUENCE_MODULUS


def newest(packets: Sequence[bytes], start: bytes) -> int | None:
    """Return the index of the intact packet of one kind that was sent last."""
    best = None
    for index, packet in enumerate(packets):
        if packet.startswith(start) and is_intact(packet):
            ahead = 1 if best is None else sequence_of(packet) - sequence_of(packets[best])
            if 0 < ahead % SEQUENCE_MODULUS < SEQUENCE_MODULUS // 2:
                best = index
    return best
