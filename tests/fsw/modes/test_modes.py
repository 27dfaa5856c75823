import math

import numpy as np
import pytest

from fsw.state import Mode, Reason
from plant.emulator import reset_device

TABLE = "ufabc-serial"


def state(run):
    return Mode(run.telemetry.mode), Reason(run.telemetry.reason)


def is_quiet(command):
    return not (command.wheel_torque_nm.any() or command.jet_torque_nm.any() or command.jets_armed)


def test_actuators_stay_off_until_the_sensors_are_valid(rig):
    run = rig(TABLE)
    for changes in ({}, {"gyro_valid": False}, {"gyro_rad_s": math.nan}):
        assert is_quiet(run.run(20, attitude_valid=False, **changes).command)
        assert state(run) == (Mode.STANDBY, Reason.START)
    assert state(run.run()) == (Mode.COARSE, Reason.SENSORS_VALID)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ("max_rate_rad_s=0.1", Reason.RATE_LIMIT),
        ("max_tilt_deg=30", Reason.TILT_LIMIT),
        ("max_wheel_speed_rpm=50", Reason.WHEEL_SPEED_LIMIT),
    ],
)
def test_a_limit_ends_in_safe_mode_with_zero_torque_for_good(rig, limit, reason):
    run = rig(TABLE, f"modes.{limit}")
    while run.telemetry.mode != Mode.SAFE and run.truth.time_s < 60:
        run.run()
    for _ in range(500):
        assert state(run) == (Mode.SAFE, reason)
        assert is_quiet(run.command)
        run.run()


def test_the_tilt_limit_is_the_angle_of_the_z_axis_from_upright(rig):
    tilt_deg = math.degrees(math.acos(math.cos(math.radians(30)) * math.cos(math.radians(40))))
    start = ["initial.euler_zyx_deg=[120,30,40]", "vehicle.attitude_sensor.noise_deg=0"]
    for margin, mode in ((0.01, Mode.COARSE), (-0.01, Mode.SAFE)):
        assert (
            rig(TABLE, *start, f"modes.max_tilt_deg={tilt_deg + margin}").run().telemetry.mode
            == mode
        )


def test_silent_gyros_lead_to_standby_and_their_return_to_control(rig):
    run = rig().fly(1)
    assert run.fly(0.45, gyro_valid=False).telemetry.mode == Mode.FINE
    assert state(run.fly(0.15, gyro_valid=False)) == (Mode.STANDBY, Reason.SENSORS_LOST)
    assert is_quiet(run.command)
    assert state(run.run()) == (Mode.FINE, Reason.SENSORS_VALID)


def test_a_device_reset_passes_through_standby_and_the_clock_runs_on(rig):
    run = rig("ufabc-wheels").fly(30)
    reset_device(run.plant)
    run.run()
    assert state(run) == (Mode.STANDBY, Reason.DEVICE_RESET)
    assert run.telemetry.estimate.time_s == pytest.approx(30)
    assert (run.run().telemetry.mode, run.telemetry.health.device_resets) == (Mode.FINE, 1)


def test_a_reset_soon_after_the_start_is_told_from_stragglers(rig):
    run = rig("ufabc-wheels").fly(0.5)
    reset_device(run.plant)
    assert run.run(3).flight.outbox.length == 0
    assert state(run.run()) == (Mode.STANDBY, Reason.DEVICE_RESET)


def test_a_gap_after_a_jet_pulse_is_not_taken_for_a_long_pulse(rig):
    run = rig(TABLE, "vehicle.command_timeout_s=0.02").run()
    while not run.command.jet_torque_nm.any():
        run.run()
    for _ in range(100):
        run.sense()
        run.advance()
    assert state(run.run(10))[0] == Mode.COARSE
    assert run.telemetry.estimate.rate_rad_s == pytest.approx(run.truth.rate_rad_s, abs=0.01)


def test_locking_fast_wheels_is_not_taken_for_a_jet_fault(rig):
    run = rig(TABLE, "initial.wheel_speed_rpm=[4500,0,0]").fly(2)
    assert state(run) == (Mode.COARSE, Reason.SENSORS_VALID)


def test_on_wheels_a_jump_that_only_the_jets_could_give_is_a_spike(rig):
    run = rig("ufabc-wheels").fly(1).run(gyro_rad_s=[0.2, 0, 0])
    assert run.telemetry.health.rejected_samples == 1


def test_a_tumble_is_damped_before_the_law_takes_over(rig):
    run = rig("amazonia1-sun", "initial.rate_rad_s=[0,0,0.02]", "modes.detumble_above_rad_s=0.015")
    assert state(run.run()) == (Mode.DETUMBLE, Reason.TUMBLING)
    while run.telemetry.mode == Mode.DETUMBLE and run.truth.time_s < 600:
        run.run()
    assert state(run) == (Mode.FINE, Reason.RATE_LOW)
    assert np.linalg.norm(run.truth.rate_rad_s) == pytest.approx(0.0075, rel=0.01)


def test_the_jets_take_over_again_when_the_energy_is_back(rig):
    run = rig(TABLE).fly(60)
    assert state(run) == (Mode.FINE, Reason.ENERGY_LOW)
    while run.telemetry.mode == Mode.FINE and run.truth.time_s < 65:  # someone turns the table
        run.truth.rate_rad_s[2] += 0.01 * np.sign(0.5 - run.truth.rate_rad_s[2])
        run.run()
    assert state(run) == (Mode.COARSE, Reason.ENERGY_HIGH)


def test_a_spike_is_refused_and_a_lasting_jump_believed(rig):
    run = rig().fly(1)
    run.run(gyro_rad_s=[0.5, 0, 0])
    assert run.telemetry.estimate.rate_rad_s == pytest.approx(run.truth.rate_rad_s, abs=1e-4)
    assert run.run(5).telemetry.health.rejected_samples == 1
    assert run.run(4, gyro_rad_s=[0.5, 0, 0]).telemetry.estimate.rate_rad_s[0] == 0.5


def test_a_lasting_jump_is_believed_from_a_sensor_slower_than_the_loop(rig):
    tracker = ["vehicle.attitude_sensor.enabled=true", "vehicle.attitude_sensor.period_s=2"]
    run = rig("amazonia1-sun", *tracker, "control.law=open-loop").fly(5)
    run.truth.quaternion[:] = [0.6, 0, 0, 0.8]
    truth, estimate = run.fly(16).truth, run.telemetry.estimate
    assert abs(estimate.quaternion @ truth.quaternion) == pytest.approx(1, abs=1e-6)
    assert run.telemetry.health.rejected_samples == 6  # three fixes, and three of the Sun


def test_an_attitude_sensor_may_give_either_sign(rig):
    plain, flipping = rig("ufabc-wheels"), rig("ufabc-wheels")
    for cycle in range(200):
        plain.run()
        flipping.run(attitude_xyzw=(-1) ** cycle * plain.plant.sensors.attitude_xyzw)
    assert list(flipping.truth.quaternion) == list(plain.truth.quaternion)


def test_a_dead_wheel_with_no_spare_leads_to_safe_mode(rig):
    fault = 'faults=[{kind="wheel-dead", wheel=3, start_s=5}]'
    run = rig("amazonia1-sun", fault, "modes.watch_wheels=true").fly(15)
    assert state(run) == (Mode.SAFE, Reason.WHEELS_LOST)
    assert list(run.telemetry.health.wheel_failed[:3]) == [0, 0, 1]
