"""The plant against values that Basilisk gave. tests/data/basilisk_reference.py writes them."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from plant.environment.orbit import ASTRONOMICAL_UNIT_M, sun_position

REFERENCE = json.loads((Path(__file__).parents[2] / "data/basilisk_reference.json").read_text())


@pytest.fixture
def flown(rig):
    def fly(name):
        case = REFERENCE[name]
        plant = rig(case["settings"])
        packets, truths = plant.fly(case["step"][-1] + 1, wheel_torque_nm=case["wheel_torque_nm"])
        steps = np.array(case["step"])
        return case, packets[steps], truths[steps - 1], truths

    return fly


def worst(case, ours, key):
    theirs = np.array(case[key])
    return np.linalg.norm(ours[key][:, : theirs.shape[1]] - theirs, axis=1).max()


def worst_angle_deg(case, ours):
    between = Rotation.from_quat(case["quaternion"]).inv() * Rotation.from_quat(ours["quaternion"])
    return np.degrees(between.magnitude().max())


def test_an_eccentric_kepler_orbit_is_basilisks(flown):
    case, _, ours, _ = flown("kepler")
    assert worst(case, ours, "position_m") < 0.01
    assert worst(case, ours, "velocity_m_s") < 1e-5


def test_j2_drift_follows_basilisk_for_a_day_but_for_short_period_terms(flown):
    case, _, ours, _ = flown("j2")
    assert worst(case, ours, "position_m") < 12e3  # J2 R²/a is 6 km; a day's drift is 700 km


def test_eclipses_start_and_end_when_basilisks_do(flown):
    case, _, _, truths = flown("eclipse")
    steps, light = np.transpose(case["penumbra"])
    assert np.count_nonzero(np.diff(steps) > 1) == 3  # two ways in and two ways out
    assert truths["sunlight"][steps.astype(int) - 1] == pytest.approx(light, abs=1e-3)
    assert np.count_nonzero(truths["sunlight"] % 1) == len(steps)


def test_gravity_gradient_libration_is_basilisks_for_three_orbits(flown):
    case, _, ours, _ = flown("libration")
    assert worst_angle_deg(case, ours) < 1e-3


def test_sun_heads_read_as_basilisks_through_an_eclipse(flown):
    case, packets, ours, _ = flown("sun_heads")
    # Basilisk's heads read 1 at one astronomical unit, and ours in full Sun at any season.
    for packet, truth in zip(packets, ours, strict=True):
        to_sun = sun_position(6360.5 + truth["time_s"] / 86400) - truth["position_m"]
        packet["sun_heads"] *= ASTRONOMICAL_UNIT_M**2 / (to_sun @ to_sun)
    assert 0 < np.count_nonzero(np.any(case["sun_heads"], axis=1)) < len(case["step"])
    assert worst(case, packets, "sun_heads") < 1e-6


def test_wheels_with_friction_run_as_basilisks(flown):
    case, _, ours, _ = flown("friction")
    assert worst(case, ours, "wheel_speed_rad_s") < 0.01
    assert worst_angle_deg(case, ours) < 0.01
