"""What has been measured of a table, put in its file, takes away the error that it caused."""

import numpy as np
import pytest

import hil
from fsw.config.section import changed
from hil.runner.direct import measure
from hil.scenario import load_scenario

QUIET = "vehicle.gyros.noise_rad_s=0", "vehicle.attitude_sensor.noise_deg=0"
LOOP = "truth=unset", "estimation.filter=gyro", "expect=unset", *QUIET
IMBALANCE = "vehicle.bearing.imbalance_kg_m=[0.0003, -0.0002, -0.002]"


def final(*keys):
    return measure(load_scenario("ufabc-first-slew", [*LOOP, *keys])).final


def test_a_known_imbalance_leaves_no_error_once_it_is_cancelled():
    assert final(IMBALANCE).pointing_error_deg > 1
    assert final(IMBALANCE, "control.cancel_bearing=true").pointing_error_deg < 1e-3


def test_a_known_gyro_bias_leaves_no_error():
    assert final("truth.gyro_bias_rad_s=[0.002, 0, 0]").pointing_error_deg > 0.1
    assert final("vehicle.gyros.bias_rad_s=[0.002, 0, 0]").pointing_error_deg < 1e-3


def test_a_known_torque_gain_flies_as_a_gain_of_one():
    ideal = final("duration_s=3").rate_rad_s
    assert final("duration_s=3", "vehicle.wheels.torque_gain=0.7").rate_rad_s == pytest.approx(
        ideal
    )
    assert final("duration_s=3", "truth.wheel_torque_gain=0.7").rate_rad_s[2] < 0.9 * ideal[2]


def test_a_weak_motor_is_never_commanded_past_its_limit():
    keys = {"vehicle.wheels.torque_gain": 0.3, "control.r": 1e-2, "duration_s": 1}
    commands = hil.run("ufabc-first-slew", keys).command["wheel_torque_nm"]
    assert np.abs(commands).max() == 0.1


def test_a_pinned_truth_outlives_any_change_to_what_can_be_fitted():
    keys = "truth.inertia_kg_m2=unset", "truth.inertia_error=0.2", "truth.gyro_bias_rad_s=unset"
    before = load_scenario("ufabc-first-slew", keys)
    fitted = {
        "vehicle.inertia_kg_m2": np.diag([2.0, 2, 2]).tolist(),
        "vehicle.gyros.bias_rad_s": [0.1, 0, 0],
        "vehicle.gyros.noise_rad_s": 0.1,
        "vehicle.wheels.viscous_friction_nm_s_rad": 0.1,
        "vehicle.attitude_sensor.delay_s": 0.1,
    }
    values = changed(before, fitted).model_dump() | {"truth": before.pinned_truth()}
    assert type(before).model_validate(values).true_vehicle == before.true_vehicle
