"""Sends sensor packets that hold only their time and their count."""

import itertools
import struct
from functools import partial

from fsw.jit import new
from fsw.link.protocol.codec import SEQUENCE_MODULUS, packet_views
from fsw.link.protocol.messages import Sensors, payload_bytes
from fsw.link.protocol.packets import SENSORS, seal
from fsw.process.host import run_for_harness
from plant.device.program import serve
from plant.device.server import Simulator
from plant.emulator import Plant
from plant.settings import PlantSettings


def build_empty_body(settings: PlantSettings) -> Simulator:
    plant, cycles = new(Plant), itertools.count()
    octets, length = packet_views(plant.outbox)
    payload = struct.Struct(f"<d{payload_bytes(Sensors, settings.vehicle) - 8}x")

    def sense() -> None:
        cycle = next(cycles)
        packet = seal(SENSORS, payload.pack(cycle * settings.step_s), cycle % SEQUENCE_MODULUS)
        octets[: len(packet)], length[0] = packet, len(packet)

    return Simulator(plant, sense, advance=lambda: True, reset=lambda: None)


if __name__ == "__main__":
    run_for_harness(partial(serve, build=build_empty_body))
