import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.config.common import check_own_part
from fsw.config.document import Document
from fsw.jit import as_bytes, dtype_of, entry, new
from fsw.link.protocol.codec import Codec, DecodeStatus, decode, encode, prepare_codec
from fsw.link.protocol.messages import Command, Sensors
from plant.device.server import build_simulator
from plant.dynamics.truth import Truth
from plant.settings import PlantSettings


def plant_settings(overrides):
    base = Document().overridden({"vehicle": "amazonia1", "duration_s": 3600, "step_s": 0.05})
    return check_own_part(PlantSettings, base.overridden(overrides))


class Rig:
    """A plant, driven through its packets as the flight software drives it."""

    def __init__(self, overrides, build=build_simulator):
        self.settings = plant_settings(overrides)
        body = build(self.settings)
        self.plant = plant = body.plant
        self.truth, self.sensors, self.command = plant.truth, new(Sensors), new(Command)
        self.up, self.down = new(Codec), new(Codec)
        prepare_codec(self.up, Command, self.settings.vehicle)
        prepare_codec(self.down, Sensors, self.settings.vehicle)
        self.sense, self.advance = body.sense, body.advance
        self._decode = entry(decode, self.down, plant.outbox, self.sensors)
        self._encode = entry(encode, self.up, self.command, plant.inbox)
        self._answers = as_bytes(self.command)[:2].view(np.uint16)

    def read(self):
        self.sense()
        assert self._decode() == DecodeStatus.GOOD
        return self.sensors

    def answer(self, count=None):
        self._answers[0] = self.down["sequence"] if count is None else count
        self._encode()

    def fly(self, steps=1, **command):
        """Hold a command. Return each step's sensor packet, and the truth after that step."""
        for name, value in command.items():
            if np.ndim(value):
                self.command[name][: len(value)] = value
            else:
                self.command[name] = value
        sources = as_bytes(self.sensors), as_bytes(self.truth)
        packets, truths = (np.empty((steps, len(source)), np.uint8) for source in sources)
        for step in range(steps):
            self.read()
            self.answer()
            assert self.advance()
            packets[step], truths[step] = sources
        return packets.view(dtype_of(Sensors))[:, 0], truths.view(dtype_of(Truth))[:, 0]

    def momentum(self, inertia=None, axes=None):
        """In inertial axes. By default, of the vehicle as its file describes it."""
        vehicle = self.settings.vehicle
        axes = vehicle.wheel_axes if axes is None else axes
        total = np.array(vehicle.inertia_kg_m2 if inertia is None else inertia)
        total = total @ self.truth.rate_rad_s
        if vehicle.wheels:
            total += vehicle.wheels.inertia_kg_m2 * self.truth.wheel_speed_rad_s[: len(axes)] @ axes
        return Rotation.from_quat(self.truth.quaternion).apply(total)


@pytest.fixture(scope="session")
def rig():
    return Rig


@pytest.fixture(scope="session")
def settings_of():
    return plant_settings
