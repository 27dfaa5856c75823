"""The flaws under [truth], which the vehicle's file does not know."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.config.errors import InputError

SENSORS = {
    "vehicle": {"attitude_sensor": {"enabled": True}, "magnetometer": {}},
    "environment.field_t": [1e-5, 2e-5, 3e-5],
    "initial.rate_rad_s": [0.3, 0.2, 0.4],
}


@pytest.mark.parametrize("key", ["coulomb_friction_nm", "viscous_friction_nm_s_rad", "lag_s"])
def test_a_hidden_flaw_of_the_wheels_acts_as_a_declared_one(rig, key):
    flights = [
        rig(changes).fly(20, wheel_torque_nm=[0.05, 0, 0])[1]["wheel_speed_rad_s"]
        for changes in ({f"truth.wheel_{key}": 0.01}, {f"vehicle.wheels.{key}": 0.01}, {})
    ]
    assert np.array_equal(flights[0], flights[1])
    assert not np.array_equal(flights[0], flights[2])


def test_a_motor_gives_its_gain_times_what_is_past_its_dead_zone(rig):
    plant = rig({"truth.wheel_torque_gain": 0.9, "truth.wheel_dead_zone_nm": 0.01})
    plant.fly(wheel_torque_nm=[0.05, -0.03, 0.009])
    assert plant.truth.wheel_torque_nm[:3] == pytest.approx([0.036, -0.018, 0])


@pytest.mark.parametrize(("sensor", "name"), [("gyro", "gyro_rad_s"), ("magnetometer", "field_t")])
def test_a_misaligned_triad_is_turned_whole_by_its_angle(rig, sensor, name):
    good, _ = rig(SENSORS).fly(200)
    bad, _ = rig(SENSORS | {f"truth.{sensor}_misalignment_deg": 3}).fly(200)
    size = np.abs(good[name]).max()
    turn, left = Rotation.align_vectors(good[name] / size, bad[name] / size)
    assert (np.degrees(turn.magnitude()), left) == pytest.approx((3, 0), abs=1e-5)


def test_a_misaligned_attitude_sensor_and_sun_heads_are_off_by_their_angle(rig):
    flaws = {"truth.attitude_sensor_misalignment_deg": 2, "truth.sun_sensor_misalignment_deg": 3}
    good, _ = rig(SENSORS).fly(1000)
    bad, _ = rig(SENSORS | flaws).fly(1000)
    true, fixes = (Rotation.from_quat(packets["attitude_xyzw"]) for packets in (good, bad))
    assert np.degrees((true.inv() * fixes).magnitude()) == pytest.approx(2)
    sun, lit = true.inv().apply(rig({}).truth.sun), bad["sun_heads"][:, 0] > 0
    normal = np.linalg.lstsq(sun[lit], bad["sun_heads"][lit, 0])[0]
    assert np.degrees(np.arccos(normal[0])) == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth.magnetometer_misalignment_deg": 1}, "needs magnetometer"),
        ({"faults": [{"kind": "sensor-bias", "sensor": "gyros", "channel": 4}]}, "from 1 to 3"),
        ({"faults": [{"kind": "wheel-dead", "wheel": 1, "channel": 1}]}, "does not apply"),
        ({"faults": [{"kind": "sensor-drift", "sensor": "gyros", "bias_scale": 1}]}, "sensor-bias"),
        ({"faults": [{"kind": "coil-dead", "coil": "x"}]}, "needs magnetorquers"),
    ],
)
def test_a_flaw_that_could_not_act_is_refused(settings_of, changes, message):
    with pytest.raises(InputError, match=message):
        settings_of(changes)
