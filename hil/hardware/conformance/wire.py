"""Packets as docs/protocol.md lays them out. Only the table of fields is the flight software's."""

import binascii
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np

from fsw.config.common import CommonSettings
from fsw.jit import Record, dtype_of
from fsw.link.protocol.messages import Command, Sensors, wire_fields

HELLO, SYNC, GOODBYE, SENSORS, COMMAND = 0x001, 0x002, 0x003, 0x010, 0x020
TELECOMMAND = 0x1000
COUNTS = 16_384
_HELLO = struct.Struct("<HBBdII24s")


class Packet(NamedTuple):
    apid: int
    sequence: int
    payload: bytes


class Hello(NamedTuple):
    version: int
    is_reply: int
    pace: int
    step_s: float
    layout: int
    steps: int
    vehicle: bytes


def seal(first_word: int, payload: bytes, sequence: int = 0, length_error: int = 0) -> bytes:
    length = len(payload) + 1 + length_error
    body = struct.pack(">HHH", first_word, 0xC000 + sequence % COUNTS, length) + payload
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2)


def unseal(data: bytes) -> Packet | None:
    """Return a device's packet, or None for anything else, such as its boot text."""
    if len(data) < 9 or binascii.crc_hqx(data[:-2], 0xFFFF) != int.from_bytes(data[-2:]):
        return None
    apid, second_word, length = struct.unpack_from(">HHH", data)
    if apid >= TELECOMMAND or second_word < 0xC000 or length != len(data) - 7:
        return None
    return Packet(apid, second_word - 0xC000, data[6:-2])


def pack_hello(hello: Hello) -> bytes:
    return seal(TELECOMMAND + HELLO, _HELLO.pack(*hello))


def unpack_hello(payload: bytes) -> Hello | None:
    return Hello(*_HELLO.unpack(payload)) if len(payload) == _HELLO.size else None


class Layout:
    """The payloads of one vehicle's cycle, and the hello that stands for them."""

    def __init__(self, settings: CommonSettings) -> None:
        self.sensors, self.command = (_payload(message, settings) for message in (Sensors, Command))
        self.text = ";".join(
            ",".join(f"{name}:{payload[name].itemsize}" for name in payload.names or ())
            for payload in (self.sensors, self.command)
        )
        name = settings.vehicle.name.encode()[:24].ljust(24, b"\0")
        self.hello = Hello(1, 1, 0, settings.step_s, zlib.crc32(self.text.encode()), 0, name)

    def pack_command(self, answers: int, firsts: dict[str, float]) -> bytes:
        """Return a payload of zeros, but for the first value of some fields."""
        payload = np.zeros(1, self.command)
        for name, value in {"answers": answers % COUNTS, **firsts}.items():
            payload[name][0, 0] = value
        return payload.tobytes()


def _payload(message: type[Record], settings: CommonSettings) -> np.dtype[Any]:
    kinds = {"f": "<f8", "b": "u1", "u": "<u2"}
    fields = wire_fields(message, settings.vehicle).items()
    return np.dtype([(name, kinds[dtype_of(message)[name].base.kind], (n,)) for name, n in fields])
