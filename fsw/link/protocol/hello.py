"""The hello, by which two ends make sure that they mean the same before anything moves."""

import math
import zlib
from dataclasses import dataclass

from fsw.config.common import CommonSettings
from fsw.config.errors import InputError
from fsw.config.vehicle import Vehicle
from fsw.link.protocol.messages import (
    NAME_BYTES,
    PROTOCOL_VERSION,
    Command,
    Hello,
    Pace,
    Sensors,
    wire_bytes,
)
from fsw.link.protocol.packets import End, pack, unpack


def layout_text(vehicle: Vehicle) -> str:
    """Spell out the two packets of the cycle: each field's name, and its bytes."""
    return ";".join(
        ",".join(f"{name}:{size}" for name, size in wire_bytes(message, vehicle).items())
        for message in (Sensors, Command)
    )


def layout_digest(vehicle: Vehicle) -> int:
    return zlib.crc32(layout_text(vehicle).encode())


def wire_name(vehicle: Vehicle) -> bytes:
    return vehicle.name.encode()[:NAME_BYTES].ljust(NAME_BYTES, b"\0")


@dataclass(frozen=True)
class Handshake:
    """One end's side of the hello."""

    end: End
    settings: CommonSettings
    pace: Pace = Pace.REAL_TIME

    def hello(self, is_reply: bool) -> bytes:
        return pack(
            Hello,
            self.end,
            version=PROTOCOL_VERSION,
            is_reply=is_reply,
            pace=self.pace,
            step_s=self.settings.step_s,
            layout=layout_digest(self.settings.vehicle),
            steps=self.settings.steps,
            vehicle=list(wire_name(self.settings.vehicle)),
        )

    def read(self, packet: bytes) -> Hello | None:
        return unpack(Hello, self.end.other, packet)

    def check(self, theirs: Hello) -> None:
        """Refuse a hello that differs from ours, naming what differs."""
        vehicle, step_s = self.settings.vehicle, self.settings.step_s
        refusal = f"the {'device' if self.end is End.FLIGHT else 'flight software'} is refused:"
        if theirs.version != PROTOCOL_VERSION:
            raise InputError(
                f"{refusal} its protocol version is {theirs.version}, and this end's is "
                f"{PROTOCOL_VERSION}. Build both ends from one release of Sunward."
            )
        differences = []
        if not math.isclose(theirs.step_s, step_s, rel_tol=1e-6):
            differences.append(f"its step_s is {theirs.step_s:g}, and this end's is {step_s:g}")
        if bytes(theirs.vehicle) != wire_name(vehicle):
            name = bytes(theirs.vehicle).rstrip(b"\0").decode(errors="replace")
            differences.append(f"its vehicle.name is {name!r}, and this end's is {vehicle.name!r}")
        if theirs.layout != layout_digest(vehicle):
            differences.append(
                f"its vehicle has another layout of sensors and actuators (digest "
                f"{theirs.layout:08x}, against {layout_digest(vehicle):08x})"
            )
        if theirs.pace >= len(Pace):
            differences.append(f"its pace is {theirs.pace}, which has no meaning")
        if differences:
            raise InputError(
                f"{refusal} {'; '.join(differences)}. Give both ends the same scenario and --set; "
                "for a board, run `hil firmware` again."
            )
