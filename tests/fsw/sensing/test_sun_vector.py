import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw.config.common import check_own_part
from fsw.config.document import read_document
from fsw.jit import new
from fsw.link.protocol.messages import Sensors
from fsw.sensing.sun_vector import SunSensorArray, measure_sun, prepare_heads
from fsw.settings import FlightSettings
from fsw.state import Estimate

IDEAL, REAL = (
    check_own_part(FlightSettings, read_document(name)).vehicle
    for name in ("amazonia1-sun", "amazonia1-orbit")
)


def fitted(vehicle, readings):
    heads, sensors, estimate = new(SunSensorArray), new(Sensors), new(Estimate)
    prepare_heads(heads, vehicle, 0.05, in_orbit=True)
    sensors.sun_valid, sensors.sun_heads[: len(readings)] = True, readings
    measure_sun(heads, sensors, estimate)
    return estimate.sun_measured if estimate.sun_seen else None


def direction(random):
    vector = random.normal(size=3)
    return vector / np.linalg.norm(vector)


@given(st.integers(0, 2**32))
def test_ideal_heads_give_the_sun_exactly(seed):
    sun = direction(np.random.default_rng(seed))
    readings = np.maximum(np.array(IDEAL.sun_sensors.normals) @ sun, 0)
    assert fitted(IDEAL, readings) == pytest.approx(sun, abs=1e-9)


@given(st.integers(0, 2**32))
def test_noise_on_the_heads_that_are_dark_does_not_pull_the_fit(seed):
    random = np.random.default_rng(seed)
    sun = direction(random)
    cosines = np.array(REAL.sun_sensors.normals) @ sun
    readings = np.where(cosines > np.cos(np.radians(80)), cosines, 0) + random.normal(0, 0.002, 14)
    assert fitted(REAL, np.maximum(readings, 0)) == pytest.approx(sun, abs=0.008)


def test_the_earths_light_is_not_taken_for_the_sun():
    assert fitted(REAL, 0.25 * np.maximum(np.array(REAL.sun_sensors.normals)[:, 2], 0)) is None
