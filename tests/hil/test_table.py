"""The air-bearing table's slews, and the sensor and actuator faults that they survive."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.runner.direct import measure
from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario

NO_NOISE = ["vehicle.gyros.noise_rad_s=0", "vehicle.attitude_sensor.noise_deg=0"]
AT_100_HZ = ["step_s=0.01", "control.jets.r=1"]
PULSE_RAD_S = 10 * 0.01 / 1.13  # what the shortest pulse of a jet adds


@pytest.mark.parametrize(
    "run",
    [
        ["ufabc-slew"],
        ["ufabc-serial"],
        ["ufabc-serial", "control.jets.modulator=schmitt", "control.jets.on_level=0.05",
         "control.jets.off_level=0.04"],
        ["ufabc-wheels"],
        ["ufabc-wheels", "control.law=lqr"],
    ],
    ids=" ".join,
)  # fmt: skip
def test_a_slew_ends_on_target_and_the_filter_beats_the_sensor_threefold(witnessed, run):
    flight = witnessed(*run, every=100)
    summary = flight.summary
    assert flight.error_deg[0] > 20 and flight.error_deg[-1] < 0.2
    assert summary.estimation.improvement > 3
    assert summary.estimation.sensor_rms_deg == pytest.approx(0.2 * np.sqrt(3), rel=0.02)
    assert summary.riccati.failed == 0


def test_the_serial_slew_switches_once_whatever_the_noise():
    for seed in range(20):
        result = measure(load_scenario("ufabc-serial", seed=seed))
        assert result.modes.sequence == ["coarse", "fine"]
        assert result.final.pointing_error_deg < 0.2


@pytest.mark.parametrize("rate", [[], AT_100_HZ], ids=["1 kHz", "100 Hz"])
def test_without_noise_the_slew_is_that_of_an_independent_model(rate):
    """That model switched at about 10 s, had each angle within 0.2° by 56 s, and left the wheels
    near (18, 420, 122) rpm."""
    result = measure(load_scenario("ufabc-slew", [*NO_NOISE, *rate]))
    assert (result.jets.switches, result.jets.switch_time_s) == (1, pytest.approx(10, abs=0.5))
    assert result.final.wheel_speed_rpm == pytest.approx([18, 420, 122], abs=5)
    early = measure(load_scenario("ufabc-slew", [*NO_NOISE, *rate, "duration_s=56.5"]))
    angles = Rotation.from_quat(early.final.quaternion_xyzw).as_euler("ZYX", degrees=True)
    assert angles == pytest.approx([100, 50, 70], abs=0.2)


def test_the_filters_error_is_that_of_the_steady_kalman_filter(witnessed):
    """With a gyro far quicker than the attitude loop, the variance is σ_angle σ_rate Δt an axis."""
    summary = witnessed(
        "ufabc-wheels", "duration_s=2000", "measures.after_s=20", every=1000
    ).summary
    expected_deg = np.sqrt(3 * 0.2 * 0.1 * 0.01)
    assert summary.estimation.attitude_rms_deg == pytest.approx(expected_deg, rel=0.1)


@pytest.mark.parametrize("target", [[0, 85, 0], [179, 0, 0], [-170, -60, 175]])
def test_the_euler_form_reaches_targets_near_its_singularity_and_across_its_wrap(target):
    assignments = [*NO_NOISE, f"guidance.euler_zyx_deg={target}", "modes.max_tilt_deg=180"]
    result = measure(
        load_scenario("ufabc-wheels", [*assignments, "initial.euler_zyx_deg=[-20,0,0]"])
    )
    assert result.final.pointing_error_deg < 1


@pytest.mark.parametrize("kind", ["stuck", "spike", "nan", "silent"])
def test_through_a_sensors_fault_the_table_keeps_near_its_healthy_path(witnessed, kind):
    healthy, faulty = witnessed("ufabc-serial"), witnessed(f"fault-sensor-{kind}")
    assert faulty.truth["active_faults"].any()
    assert not np.array_equal(faulty.error_deg, healthy.error_deg)
    assert faulty.rate_rad_s.max() < healthy.rate_rad_s.max() + PULSE_RAD_S
    assert faulty.error_deg[-1] < 0.2


def test_three_wheels_finish_a_capture_and_hold_all_its_momentum(witnessed):
    run = witnessed("fault-wheel-dead", every=10)
    truth, vehicle = run.truth, run.scenario.vehicle
    stored = vehicle.wheels.inertia_kg_m2 * truth["wheel_speed_rad_s"][-1] @ vehicle.wheel_axes
    brought = vehicle.inertia_kg_m2 @ truth["rate_rad_s"][0]
    assert truth["wheel_torque_nm"][run.time_s < 30, 1].any()
    assert not truth["wheel_torque_nm"][run.time_s > 30, 1].any()
    assert run.error_deg[-1] < 0.01
    assert Rotation.from_quat(truth["quaternion"][-1]).apply(stored) == pytest.approx(
        brought, abs=1e-3
    )


def test_a_stuck_jet_is_cut_off_in_a_fifth_of_a_second_and_the_table_then_coasts(witnessed):
    run = witnessed("fault-jet-stuck")
    shut_s = run.time_s[run.truth["jet_torque_nm"].any(axis=1)][-1]
    assert 2 < shut_s <= 2.2
    assert run.rate_rad_s.max() < 1
    inertia = run.scenario.vehicle.body_inertia
    rate = run.truth["rate_rad_s"][run.time_s > shut_s + 0.02]
    energy = np.sum(rate @ inertia * rate, axis=1)
    assert energy == pytest.approx(energy[0], rel=1e-6)


@pytest.mark.parametrize(
    "fault",
    [
        'faults=[{kind="sensor-stuck", sensor="tachometers", start_s=5.3, duration_s=9}]',
        'faults=[{kind="sensor-spike", sensor="tachometers", probability=0.05, spike_scale=0.05}]',
        'line.faults=[{kind="lost", direction="commands", start_s=5.3, duration_s=9}]',
        "vehicle.wheels.tach_resolution_rpm=100",
    ],
)
def test_no_good_wheel_is_given_up_for_a_fault_of_something_else(fault):
    scenario = load_scenario("fault-wheel-dead", ["faults=[]", fault, "duration_s=60"])
    assert fly(RunPlan(scenario, "direct"), None).health.failed_wheels == []
