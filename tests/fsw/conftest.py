import numpy as np
import pytest

from fsw.config.common import check_own_part
from fsw.config.document import read_document
from fsw.flight import step
from fsw.jit import as_bytes, entry, new
from fsw.link.protocol.codec import Codec, encode, prepare_codec
from fsw.link.protocol.messages import Sensors
from fsw.settings import FlightSettings
from fsw.startup import build_flight
from plant.emulator import advance, build_plant, sense
from plant.settings import PlantSettings


class Rig:
    """The flight step and the plant, joined by hand so that a test can look and meddle."""

    def __init__(self, scenario="amazonia1-sun", *assignments, law=None):
        document = read_document(scenario, assignments)
        self.settings = check_own_part(FlightSettings, document)
        self.flight = build_flight(self.settings, law)
        self.plant = build_plant(check_own_part(PlantSettings, document))
        self.telemetry, self.truth = self.flight.telemetry, self.plant.truth
        self.command = self.flight.command
        self.step = entry(step, self.flight)
        self._sense, self._advance = entry(sense, self.plant), entry(advance, self.plant)
        self._up = as_bytes(self.flight.inbox), as_bytes(self.plant.outbox)
        self._down = as_bytes(self.plant.inbox), as_bytes(self.flight.outbox)
        self._codec = new(Codec)
        prepare_codec(self._codec, Sensors, self.settings.vehicle)

    def sense(self, **changes):
        """Put the plant's next packet in the flight software's inbox, with some fields changed."""
        self._sense()
        np.copyto(*self._up)
        if changes:
            for name, value in changes.items():
                self.plant.sensors[name] = value
            self._codec.sequence = (round(self.truth.time_s / self.settings.step_s) - 1) % 2**14
            encode(self._codec, self.plant.sensors, self.flight.inbox)

    def advance(self):
        np.copyto(*self._down)
        assert self._advance()

    def run(self, steps=1, **changes):
        for _ in range(steps):
            self.sense(**changes)
            self.step()
            self.advance()
        return self

    def fly(self, seconds=None, **changes):
        steps = self.settings.steps if seconds is None else round(seconds / self.settings.step_s)
        return self.run(steps, **changes)


@pytest.fixture(scope="session")
def rig():
    return Rig
