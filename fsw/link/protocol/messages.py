"""The messages of the link, each declared once.

A record here has room for the largest vehicle. On the wire a message carries its fields in this
order, little-endian and unpadded, and only as many values as the vehicle has parts for.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, get_type_hints

import numpy as np

from fsw.config.vehicle import EACH_SUN_HEAD, EACH_WHEEL, Vehicle
from fsw.jit import Bytes, Record, Vector, capacities, dtype_of, shape

PROTOCOL_VERSION = 1
NAME_BYTES = 24


@dataclass(frozen=True)
class Wire:
    """A field's meaning, and the part without which it is left out of the packet."""

    meaning: str
    part: str | None = None


class Sensors(Record):
    """Device to flight software, once a cycle."""

    time_s: Annotated[float, Wire("the device's clock when it sampled")]
    gyro_valid: Annotated[bool, Wire("the gyros answered", "gyros")]
    gyro_rad_s: Annotated[Vector, Wire("body rate", "gyros")] = shape(3)
    sun_valid: Annotated[bool, Wire("the heads answered, lit or not", "sun_sensors")]
    sun_heads: Annotated[Vector, Wire("1 in full Sun, head on", "sun_sensors")] = shape(
        EACH_SUN_HEAD
    )
    tach_valid: Annotated[bool, Wire("the tachometers answered", "wheels")]
    tach_rad_s: Annotated[Vector, Wire("wheel speed against the body", "wheels")] = shape(
        EACH_WHEEL
    )
    attitude_valid: Annotated[bool, Wire("this packet has a new fix", "attitude_sensor")]
    attitude_xyzw: Annotated[Vector, Wire("body in inertial axes", "attitude_sensor")] = shape(4)
    field_valid: Annotated[bool, Wire("the magnetometer answered", "magnetometer")]
    field_t: Annotated[Vector, Wire("magnetic field in body axes", "magnetometer")] = shape(3)


class Command(Record):
    """Flight software to device, in answer to each sensor packet."""

    answers: Annotated[np.uint16, Wire("sequence count of the sensor packet")]
    wheel_torque_nm: Annotated[Vector, Wire("motor torque", "wheels")] = shape(EACH_WHEEL)
    wheel_speed_rad_s: Annotated[
        Vector, Wire("speed to reach in one step; coast if the torque is 0", "speed_drives")
    ] = shape(EACH_WHEEL)
    wheels_locked: Annotated[bool, Wire("brake the wheels, and hold them", "wheels")]
    jets_armed: Annotated[bool, Wire("open the gas supply; while shut, no jet fires", "jets")]
    jet_torque_nm: Annotated[Vector, Wire("torque on the body", "jets")] = shape(3)
    dipole_a_m2: Annotated[Vector, Wire("dipole in body axes", "magnetorquers")] = shape(3)


class Pace(IntEnum):
    """How a device keeps time."""

    REAL_TIME = 0  # it never waits
    LOCKSTEP = 1  # it waits for the command that answers each sensor packet
    BURSTS = 2  # each cycle it sends any number of packets and a sync, and waits for the sync


class GoodbyeReason(IntEnum):
    """Why an end leaves."""

    FINISHED = 0
    STOPPED = 1  # by its user
    FAILED = 2


class Hello(Record):
    """Either way, before anything else, and again after a reset."""

    version: Annotated[np.uint16, Wire("of the protocol; first in every version")]
    is_reply: Annotated[bool, Wire("this answers a hello, and is not to be answered")]
    pace: Annotated[np.uint8, Wire("the device's: 0 real time, 1 lockstep, 2 bursts")]
    step_s: Annotated[float, Wire("period of the control cycle")]
    layout: Annotated[np.uint32, Wire("digest of the vehicle's sensor and command packets")]
    steps: Annotated[np.uint32, Wire("cycles that the sender means to run; 0 for no end")]
    vehicle: Annotated[Bytes, Wire("the vehicle's name in UTF-8, cut or padded with zeros")] = (
        shape(NAME_BYTES)
    )


class Sync(Record):
    """Device to flight software, which returns it once it has dealt with all that came before."""

    count: Annotated[np.uint32, Wire("any number; it comes back unchanged")]


class Goodbye(Record):
    """Either way, at the end. A device that gets it zeroes its actuators."""

    reason: Annotated[np.uint8, Wire("0 finished, 1 stopped by the user, 2 failed")]


APIDS: dict[type[Record], int] = {
    Hello: 0x001,
    Sync: 0x002,
    Goodbye: 0x003,
    Sensors: 0x010,
    Command: 0x020,
}


def wire_fields(message: type[Record], vehicle: Vehicle) -> dict[str, int]:
    """Return the fields that a vehicle's message carries, each with its number of values."""
    counts = {name: vehicle.count(room) for name, room in capacities(message).items()}
    fields: dict[str, int] = {}
    for name, annotation in get_type_hints(message, include_extras=True).items():
        if _has(vehicle, annotation.__metadata__[0].part):
            fields[name] = counts.get(name, math.prod(dtype_of(message)[name].shape))
    return fields


def wire_bytes(message: type[Record], vehicle: Vehicle) -> dict[str, int]:
    """Return the same fields, each with its size."""
    layout = dtype_of(message)
    fields = wire_fields(message, vehicle)
    return {name: count * layout[name].base.itemsize for name, count in fields.items()}


def payload_bytes(message: type[Record], vehicle: Vehicle) -> int:
    return sum(wire_bytes(message, vehicle).values())


def _has(vehicle: Vehicle, part: str | None) -> bool:
    if part == "speed_drives":
        return vehicle.wheels is not None and vehicle.wheels.command == "speed"
    return part is None or getattr(vehicle, part) is not None
