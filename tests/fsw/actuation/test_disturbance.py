import numpy as np
import pytest

import hil

IMBALANCE = [0.0004, -0.0002, 0.0]
TABLE = {"truth": "unset", "truth.imbalance_kg_m": IMBALANCE, "duration_s": 50}


@pytest.mark.parametrize("law", ["sdre", "lqr", "hinf-state", "state-feedback"])
def test_integral_action_finds_the_weight_of_an_imbalance_and_removes_its_error(law):
    without, run = (
        hil.run("ufabc-first-slew", TABLE | {"control.integral_rad_s": pole}, law=law)
        for pole in (0, 0.5)
    )
    assert run.summary.final.pointing_error_deg < 0.1 < without.summary.final.pointing_error_deg
    found = run.telemetry["estimate.disturbance_nm"][-1000:].mean(axis=0)
    assert found == pytest.approx(np.cross(IMBALANCE, [0, 0, -9.80665]), abs=2e-4)


def test_it_does_not_wind_up_while_the_wheels_are_at_their_torque_limit():
    changes = {"vehicle.wheels.max_torque_nm": 0.004, "control.integral_rad_s": 0.5}
    run = hil.run("ufabc-first-slew", changes | {"truth": "unset"})
    assert run.summary.saturation.torque_s > 2
    assert np.abs(run.telemetry["estimate.disturbance_nm"][300:]).max() < 0.002


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "the table's imbalance"),
        ({"truth": "unset", "truth.wheel_coulomb_friction_nm": 0.004}, "wheel friction"),
        (
            {"truth": "unset", "truth.gyro_bias_rad_s": [0, 0, 0.01], "estimation.filter": "gyro"}
            | {"vehicle.attitude_sensor.noise_deg": 0.02, "modes.watch_sensors": False},
            "gyro bias",
        ),
    ],
)
def test_a_stall_is_told_with_its_cause(changes, cause):
    summary = hil.run("ufabc-first-slew", changes).summary
    assert summary.final.pointing_error_deg > 1
    (message,) = (c.message for c in summary.cautions if c.kind == "steady-error")
    assert cause in message


def test_a_slew_that_is_only_slow_is_no_stall():
    changes = {"truth": "unset", "control.q": [1e-3] * 3 + [100] * 3, "control.r": 10}
    summary = hil.run("ufabc-first-slew", changes).summary
    assert summary.final.pointing_error_deg > 5
    assert not summary.cautions
