import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacepackets.ccsds import PacketType, SequenceFlags, SpacePacketHeader

from fsw.jit import as_bytes, new
from fsw.link.protocol.codec import (
    MAX_PACKET_BYTES,
    Codec,
    DecodeStatus,
    Packet,
    crc16,
    decode,
    prepare_codec,
)
from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.messages import Command, Goodbye, Sensors, Sync
from fsw.link.protocol.packets import SENSORS, End, is_intact, newest, pack, seal, unpack


def crc_by_long_division(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1) ^ 0x11021 if crc & 0x8000 else crc << 1
    return crc


def decoded(vehicle, data):
    codec, packet, sensors = new(Codec), new(Packet), new(Sensors)
    prepare_codec(codec, Sensors, vehicle)
    packet.octets[: len(data)], packet.length = list(data), len(data)
    return decode(codec, packet, sensors), sensors


@pytest.fixture(scope="module")
def vehicle(settings_with):
    return settings_with().vehicle


def test_spacepackets_reads_every_kind_of_header(vehicle, settings_with, packet_of):
    assert crc_by_long_division(b"123456789") == 0x29B1  # the check value of CRC-16/CCITT-FALSE
    packets = [
        (packet_of(vehicle, Sensors, 42), 0x10, PacketType.TM, 42),
        (packet_of(vehicle, Command, 16384), 0x20, PacketType.TC, 0),
        (Handshake(End.DEVICE, settings_with()).hello(is_reply=False), 1, PacketType.TM, 0),
        (pack(Sync, End.FLIGHT, count=7), 2, PacketType.TC, 0),
        (pack(Goodbye, End.FLIGHT, reason=1), 3, PacketType.TC, 0),
    ]
    for packet, apid, kind, count in packets:
        header = SpacePacketHeader.unpack(packet)
        assert (header.apid, header.packet_type, header.seq_count) == (apid, kind, count)
        assert header.seq_flags == SequenceFlags.UNSEGMENTED
        assert header.packet_len == len(packet)
        assert packet[-2:] == crc_by_long_division(packet[:-2]).to_bytes(2)


def test_the_compiled_crc_is_right_at_every_length():
    packet = new(Packet)
    packet.octets[:] = np.random.default_rng(0).integers(256, size=MAX_PACKET_BYTES)
    for count in range(MAX_PACKET_BYTES + 1):
        assert crc16(packet, count) == crc_by_long_division(bytes(packet.octets[:count]))


def test_a_sensor_packet_holds_only_the_vehicles_parts_little_endian(vehicle, packet_of):
    flags = {"gyro_valid": True, "tach_valid": True}
    vectors = {"gyro_rad_s": (1, 2, 3), "sun_heads": np.arange(16), "tach_rad_s": np.arange(7, 15)}
    payload = struct.pack("<d?3d?6d?3d", 1.5, True, 1, 2, 3, False, *range(6), True, 7, 8, 9)
    assert packet_of(vehicle, Sensors, time_s=1.5, **flags, **vectors)[6:-2] == payload


def test_the_largest_vehicle_fits_a_packet(settings_with):
    axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
    largest = settings_with(
        f"vehicle.wheels.axes={axes * 2}",
        f"vehicle.sun_sensors.normals={axes * 4}",
        "vehicle.wheels.command=speed",
        "vehicle.attitude_sensor.enabled=true",
        "vehicle.magnetometer.enabled=true",
        "vehicle.jets.max_torque_nm=1",
        "vehicle.magnetorquers.max_dipole_a_m2=1",
    ).vehicle
    for message in (Sensors, Command):
        codec = new(Codec)
        prepare_codec(codec, message, largest)
        assert codec.length <= MAX_PACKET_BYTES


@given(payload=st.binary(min_size=107, max_size=107), bits=st.sets(st.integers(0, 919), max_size=3))
def test_up_to_three_flipped_bits_are_always_caught(vehicle, payload, bits):
    packet = seal(SENSORS, payload)
    received = (int.from_bytes(packet) ^ sum(1 << bit for bit in bits)).to_bytes(len(packet))
    verdict, sensors = decoded(vehicle, received)
    assert (verdict == DecodeStatus.GOOD) == is_intact(received) == (not bits)
    assert bytes(as_bytes(sensors)[:8]) == (bytes(8) if bits else payload[:8])


@given(data=st.binary(max_size=MAX_PACKET_BYTES) | st.binary(min_size=115, max_size=115))
def test_noise_is_no_packet_even_of_the_right_length_or_behind_a_right_header(vehicle, data):
    header = seal(SENSORS, bytes(107))[:6]
    assert decoded(vehicle, header + data[6:])[0] != DecodeStatus.GOOD
    assert decoded(vehicle, data)[0] != DecodeStatus.GOOD
    assert unpack(Goodbye, End.DEVICE, b"\x00\x03" + data) is None


def test_an_end_does_not_take_its_own_echo():
    assert unpack(Goodbye, End.DEVICE, pack(Goodbye, End.FLIGHT, reason=0)) is None


@pytest.mark.parametrize(
    ("counts", "index"), [([4, 5, 6], 2), ([6, 5], 0), ([16383, 0, 16382], 1), ([3, 3], 0)]
)
def test_the_newest_packet_is_found_by_its_count_not_its_place(counts, index):
    damaged = seal(SENSORS, b"x", 9)[:-1]
    assert newest([*(seal(SENSORS, b"x", count) for count in counts), damaged], SENSORS) == index
