import numpy as np
import pytest

from fsw.flight import stop
from fsw.jit import as_bytes

REAL_WHEELS = (
    "vehicle.wheels={coulomb_friction_nm=0.002, viscous_friction_nm_s_rad=1e-5, lag_s=0.05,"
    " tach_resolution_rpm=0.5}",
    "step_s=0.1",
)


def error_deg(flight, seconds=1200):
    return np.degrees(flight.fly(seconds).telemetry.reference.pointing_error_rad)


@pytest.mark.parametrize("command", ["torque", "speed"])
def test_real_wheels_point_as_well_as_ideal_ones(rig, command):
    wheels = *REAL_WHEELS, f"vehicle.wheels.command={command}"
    assert error_deg(rig("amazonia1-sun", *wheels)) < 0.005
    without = rig("amazonia1-sun", *wheels, "control.wheel_servo.enabled=false")
    without.fly(1000)
    assert max(error_deg(without, 10) for _ in range(20)) > 0.2  # on speed commands, it wanders


def test_three_times_the_friction_in_the_vehicles_file_leaves_no_error(rig):
    worn = "vehicle.wheels={coulomb_friction_nm=0.006, viscous_friction_nm_s_rad=3e-5}"
    flight = rig("amazonia1-sun", *REAL_WHEELS, worn)
    as_filed = rig("amazonia1-sun", *REAL_WHEELS)
    as_bytes(flight.flight.servo)[:] = as_bytes(as_filed.flight.servo)
    assert error_deg(flight) < 0.005


def test_the_servo_stays_within_the_motors_limit_and_stops_with_the_flight(rig):
    flight = rig("amazonia1-sun", *REAL_WHEELS, "initial.rate_rad_s=[0.03, 0.03, 0.03]")
    assert max(np.abs(flight.run(5).command.wheel_torque_nm).max() for _ in range(600)) == 0.075
    stop(flight.flight)
    assert not flight.command.wheel_torque_nm.any()


def test_open_loop_torques_are_sent_as_they_are(rig):
    held = "control.law=open-loop", "control.torque_nm=[0.01, 0, -0.02]"
    flight = rig("amazonia1-sun", *REAL_WHEELS, *held).fly(10)
    assert flight.command.wheel_torque_nm[:3].tolist() == [0.01, 0, -0.02]
