"""Answers every sensor packet with one fixed command."""

from functools import partial

from fsw.flight import Flight
from fsw.jit import new
from fsw.link.protocol.codec import packet_views
from fsw.link.protocol.messages import Command, payload_bytes
from fsw.link.protocol.packets import COMMAND, seal
from fsw.process.host import run_for_harness
from fsw.runtime.loop import Core
from fsw.runtime.program import fly
from fsw.settings import FlightSettings


def build_empty_core(settings: FlightSettings) -> Core:
    flight = new(Flight)
    packet = seal(COMMAND, bytes(payload_bytes(Command, settings.vehicle)))
    octets, length = packet_views(flight.outbox)
    octets[: len(packet)], length[0] = packet, len(packet)
    return Core(flight, step=lambda: None, stop=lambda: None)


if __name__ == "__main__":
    run_for_harness(partial(fly, build=build_empty_core))
