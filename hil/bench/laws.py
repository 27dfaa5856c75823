"""The cost of a step with each law, for docs/laws.md: `python -m hil.bench.laws [LAW]...`."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fsw.flight import step
from fsw.jit import entry
from fsw.laws import LAWS
from fsw.link.protocol.codec import packet_views
from fsw.startup import build_flight
from hil.bench.capture import sensor_packets
from hil.bench.stopwatch import time_calls
from hil.scenario import Scenario, load_scenario

ROUNDS = 7
# What Amazonia-1 is given, for a law that needs it.
_EXTRAS = {
    "jets": ["vehicle.jets.max_torque_nm=1", "control.actuators=jets"],
    "magnetorquers": ["vehicle.magnetorquers.max_dipole_a_m2=30"],
    "magnetometer": ["vehicle.magnetometer.enabled=true", "environment.field_t=[3e-5, 0, 0]"],
}


def step_costs_us(laws: Sequence[str]) -> dict[str, float]:
    """Replay each law's own Sun capture, in turns. Return the median step of its best round."""
    turns = {}
    for law in laws:
        needs = LAWS[law].needs if law in LAWS else ()
        extras = [extra for need in needs for extra in _EXTRAS.get(need, [])]
        scenario = load_scenario("amazonia1-sun", extras, law=law)
        turns[law] = partial(_median_us, scenario, sensor_packets(scenario))
    rounds = [[turn() for turn in turns.values()] for _ in range(ROUNDS)]
    return dict(zip(turns, np.min(rounds, axis=0).tolist(), strict=True))


def _median_us(scenario: Scenario, packets: Sequence[bytes]) -> float:
    flight = build_flight(scenario)
    octets, length = packet_views(flight.inbox)

    def deliveries() -> Iterator[tuple[()]]:
        for packet in packets:
            octets[: len(packet)], length[0] = packet, len(packet)
            yield ()

    return float(np.median(time_calls(entry(step, flight), deliveries()))) / 1e3


if __name__ == "__main__":
    for name, cost in step_costs_us(sys.argv[1:] or list(LAWS)).items():
        print(f"{name:30} {cost:6.2f} µs")
