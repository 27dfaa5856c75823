import numpy as np
import pytest

from fsw.config.errors import InputError

# Ideal, at rest on its target, in a fixed field along z.
IN_A_CAGE = (
    "vehicle.attitude_sensor.enabled=true",
    "vehicle.magnetometer={}",
    "vehicle.magnetorquers.max_dipole_a_m2=30",
    "environment.field_t=[0, 0, 4e-5]",
    "initial.rate_rad_s=[0, 0, 0]",
    "guidance.aim=inertial",
    "step_s=0.25",
    "dumping={enabled=true, time_constant_s=500}",
)


def rpm(flight):
    return flight.truth.wheel_speed_rad_s[: len(flight.settings.vehicle.wheel_axes)] * 30 / np.pi


@pytest.mark.parametrize("law", ["lqr", "sdre"])
def test_momentum_across_the_field_falls_by_e_and_the_body_does_not_move(rig, law):
    wheels = "initial.wheel_speed_rpm=[200, -100, 300]"
    flight = rig("amazonia1-sun", *IN_A_CAGE, wheels, f"control.law={law}").fly(500)
    assert rpm(flight) == pytest.approx([200 / np.e, -100 / np.e, 300], rel=1e-3)
    assert np.degrees(flight.telemetry.reference.pointing_error_rad) < 1e-4


def test_only_what_is_beyond_the_laws_bias_is_taken_out(rig):
    bias_nms = -3000 * np.pi / 30 * 0.01911
    law = f"control={{law='state-feedback', state_feedback.bias_nms=[0, {bias_nms}, 0]}}"
    wheels = "initial.wheel_speed_rpm=[200, -2900, 0]"
    flight = rig("amazonia1-sun", *IN_A_CAGE, wheels, law).fly(500)
    assert rpm(flight) == pytest.approx([200 / np.e, -3000 + 100 / np.e, 0], abs=0.5)


def test_coils_at_their_limit_take_out_dipole_times_field(rig):
    flight = rig("amazonia1-sun", *IN_A_CAGE, "initial.wheel_speed_rpm=[3000, 0, 0]").fly(500)
    assert (3000 - rpm(flight)[0]) * np.pi / 30 * 0.01911 == pytest.approx(30 * 4e-5 * 500, 1e-3)
    assert np.degrees(flight.telemetry.reference.pointing_error_rad) < 1e-4


def test_four_wheels_that_spin_against_each_other_slow_down(rig):
    speeds = 1000 * np.array([1, 1, 1, -np.sqrt(3)])
    four = "vehicle=amazonia1_four_wheels", f"initial.wheel_speed_rpm={speeds.tolist()}"
    flight = rig("amazonia1-sun", *four, *IN_A_CAGE).fly(500)
    assert rpm(flight) == pytest.approx(speeds / np.e, rel=1e-3)


def test_dumping_without_coils_is_refused_by_name(rig):
    with pytest.raises(InputError, match=r"dumping\.enabled .* needs magnetorquers"):
        rig("amazonia1-sun", "dumping.enabled=true")
