"""Messages to CCSDS space packets and back, in compiled code."""

import binascii
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fsw.config.vehicle import Vehicle
from fsw.jit import Bytes, Record, as_bytes, copy_bytes, dtype_of, kernel, shape
from fsw.link.protocol.messages import APIDS, Command, payload_bytes, wire_bytes

HEADER_BYTES = 6
CRC_BYTES = 2
MAX_PACKET_BYTES = 320
SEQUENCE_MODULUS = 1 << 14
_MAX_FIELDS = 16
TELECOMMAND = 0x1000
UNSEGMENTED = 0xC000


class Packet(Record):
    octets: Bytes = shape(MAX_PACKET_BYTES)  # first, so that offsets in the record are the packet's
    length: int


def packet_views(packet: Packet) -> tuple[memoryview, memoryview]:
    """Return a packet's bytes, and its length as a view of one item: Python's quick way to both."""
    memory = as_bytes(packet).data
    return memory[:MAX_PACKET_BYTES], memory[MAX_PACKET_BYTES:].cast("q")


class Span(Record):
    start: int  # in the message's record
    length: int


class Codec(Record):
    """One message's layout for one vehicle."""

    identification: int  # the header's first two bytes
    length: int  # of a whole packet
    sequence: int  # count of the packet last encoded or decoded
    span_count: int
    spans: list[Span] = shape(_MAX_FIELDS)


class DecodeStatus(IntEnum):
    GOOD = 0
    WRONG_LENGTH = 1
    WRONG_CRC = 2
    WRONG_HEADER = 3


def packet_bytes(message: type[Record], vehicle: Vehicle) -> int:
    return HEADER_BYTES + payload_bytes(message, vehicle) + CRC_BYTES


def prepare_codec(codec: Codec, message: type[Record], vehicle: Vehicle) -> None:
    layout = dtype_of(message)
    assert layout.fields is not None
    fields = wire_bytes(message, vehicle)
    codec.identification = APIDS[message] | (TELECOMMAND if message is Command else 0)
    codec.length = HEADER_BYTES + CRC_BYTES
    codec.sequence = -1
    codec.span_count = len(fields)
    for span, (name, size) in zip(codec.spans, fields.items(), strict=False):
        span.start = layout.fields[name][1]
        span.length = size
        codec.length += span.length


def _crc_tables() -> NDArray[np.uint16]:
    """Row k holds the CRC of each byte followed by k zero bytes."""
    rows = [
        [binascii.crc_hqx(bytes([byte]) + bytes(k), 0) for byte in range(256)] for k in range(16)
    ]
    return np.array(rows, np.uint16)


_CRC = _crc_tables()


@kernel(inline=True)
def _fold(packet: Packet, at: int, size: int, crc: int) -> int:
    """Take `size` more bytes into a CRC. Only the first two look-ups have to wait for it."""
    octets = packet.octets
    rest = 0
    for k in range(2, size):  # unsigned indices, which numba need not test for a negative
        rest ^= _CRC[size - 1 - k, octets[np.uint64(at + k)]]
    high, low = octets[np.uint64(at)] ^ (crc >> 8), octets[np.uint64(at + 1)] ^ crc
    return rest ^ _CRC[size - 1, np.uint8(high)] ^ _CRC[size - 2, np.uint8(low)]


@kernel
def crc16(packet: Packet, count: int) -> int:
    """CRC-16/CCITT-FALSE of the first `count` bytes, sixteen at a time."""
    crc, at = 0xFFFF, 0
    while at + 16 <= count:
        crc, at = _fold(packet, at, 16, crc), at + 16
    while at + 4 <= count:
        crc, at = _fold(packet, at, 4, crc), at + 4
    while at < count:
        crc = _CRC[0, np.uint8(packet.octets[np.uint64(at)] ^ (crc >> 8))] ^ ((crc << 8) & 0xFFFF)
        at += 1
    return crc


@kernel(inline=True)
def _put_word(packet: Packet, at: int, word: int) -> None:
    packet.octets[at] = word >> 8
    packet.octets[at + 1] = word & 0xFF


@kernel(inline=True)
def _word(packet: Packet, at: int) -> int:
    return int(np.int64(packet.octets[at]) << 8 | np.int64(packet.octets[at + 1]))


@kernel
def encode(codec: Codec, message: Record, packet: Packet) -> None:
    """Write `message` as the next packet of its sequence."""
    codec.sequence = (codec.sequence + 1) % SEQUENCE_MODULUS
    _put_word(packet, 0, codec.identification)
    _put_word(packet, 2, UNSEGMENTED | codec.sequence)
    _put_word(packet, 4, codec.length - HEADER_BYTES - 1)
    at = HEADER_BYTES
    for i in range(codec.span_count):
        copy_bytes(packet, at, message, codec.spans[i].start, codec.spans[i].length)
        at += codec.spans[i].length
    _put_word(packet, at, crc16(packet, at))
    packet.length = codec.length


@kernel
def decode(codec: Codec, packet: Packet, message: Record) -> DecodeStatus:
    """Read a packet into `message`, which is untouched unless the verdict is GOOD."""
    if packet.length != codec.length:
        return DecodeStatus.WRONG_LENGTH
    if crc16(packet, packet.length) != 0:
        return DecodeStatus.WRONG_CRC
    if (
        _word(packet, 0) != codec.identification
        or _word(packet, 4) != codec.length - HEADER_BYTES - 1
    ):
        return DecodeStatus.WRONG_HEADER
    codec.sequence = _word(packet, 2) % SEQUENCE_MODULUS
    at = HEADER_BYTES
    for i in range(codec.span_count):
        copy_bytes(message, codec.spans[i].start, packet, at, codec.spans[i].length)
        at += codec.spans[i].length
    return DecodeStatus.GOOD
