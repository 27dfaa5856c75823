import re

import numpy as np
import pytest

from fsw.config.errors import InputError

NO_GYROS = "vehicle.gyros.enabled=false", "estimation.filter=magnetometer", "control.law=b-dot"


def test_the_rate_across_a_fixed_field_falls_by_e_in_the_time_constant(rig, tmp_path):
    scenario = tmp_path / "cage.toml"
    scenario.write_text("""
        duration_s = 200
        step_s = 0.1
        environment.field_t = [0, 0, 4e-5]
        initial.rate_rad_s = [0.02, 0, 0.01]
        estimation.filter = "magnetometer"
        control = { law = "b-dot", b_dot = { time_constant_s = 200, smoothing_s = 0 } }
        [vehicle]
        inertia_kg_m2 = [[0.05, 0, 0], [0, 0.05, 0], [0, 0, 0.05]]
        magnetorquers.max_dipole_a_m2 = 1
        magnetometer = {}
    """)
    flight = rig(scenario).fly()
    rate, field = flight.truth.rate_rad_s, flight.truth.field_t / 4e-5
    assert rate @ field == pytest.approx(0.01, rel=1e-3)
    assert np.linalg.norm(np.cross(rate, field)) == pytest.approx(0.02 / np.e, rel=5e-3)
    across = rate - field * (rate @ field)
    assert flight.telemetry.estimate.rate_rad_s == pytest.approx(across, abs=2e-4)


def test_a_vehicle_with_no_gyros_and_no_sun_heads_detumbles_in_one_orbit(rig):
    flight = rig("conasat-detumble", *NO_GYROS, "vehicle.sun_sensors.enabled=false").fly(5800)
    assert np.linalg.norm(flight.truth.rate_rad_s) < 4 * flight.settings.orbit.mean_motion_rad_s
    assert not flight.command.wheel_torque_nm.any()


def test_the_coils_are_off_while_the_magnetometer_is_silent(rig):
    flight = rig("conasat-detumble").fly(5)
    assert flight.command.dipole_a_m2.any()
    assert not flight.run(field_valid=False).command.dipole_a_m2.any()


@pytest.mark.parametrize(
    ("scenario", "assignments", "message"),
    [
        ("amazonia1-sun", ["control.law=b-dot"], "law is 'b-dot', which needs magnetorquers"),
        (
            "conasat-detumble",
            ["vehicle.magnetometer.enabled=false"],
            "control.detumble_law is 'b-dot', which needs magnetometer",
        ),
        ("conasat-detumble", NO_GYROS[:2], "control.law is 'sdre', which needs gyros"),
    ],
)
def test_a_missing_part_is_refused_by_name(rig, scenario, assignments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rig(scenario, *assignments)
