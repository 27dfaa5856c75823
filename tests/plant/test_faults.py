import numpy as np
import pytest
from scipy.spatial.transform import Rotation

EVERY_SENSOR = {
    "vehicle": {"attitude_sensor": {"enabled": True}, "magnetometer": {}},
    "environment.field_t": [1e-5, 2e-5, 3e-5],
    "initial.rate_rad_s": [0.1, 0.2, 0.3],
}
FIELDS = {  # the flag, the values, how many, and the unit of a spike
    "gyros": ("gyro_valid", "gyro_rad_s", 3, 1),
    "sun_sensors": ("sun_valid", "sun_heads", 6, 1),
    "tachometers": ("tach_valid", "tach_rad_s", 3, 200 * np.pi),
    "attitude_sensor": ("attitude_valid", "attitude_xyzw", 4, 2 * np.sin(1 / 4)),
    "magnetometer": ("field_valid", "field_t", 3, 50e-6),
}


@pytest.mark.parametrize("sensor", FIELDS)
@pytest.mark.parametrize("kind", ["stuck", "spike", "nan", "silent"])
def test_a_sensor_fault_touches_only_its_sensor_and_its_time(rig, kind, sensor):
    fault = {"kind": f"sensor-{kind}", "sensor": sensor, "start_s": 0.35, "duration_s": 15}
    good, _ = rig(EVERY_SENSOR).fly(400)
    bad, truths = rig(EVERY_SENSOR | {"faults": [fault | {"probability": 0.3}]}).fly(400)
    flag, name, count, unit = FIELDS[sensor]
    during = slice(7, 307)
    assert np.flatnonzero(truths["active_faults"]).tolist() == list(range(6, 306))

    values, true = bad[name][during, :count], good[name][during, :count]
    assert (bad[flag][during] == (kind != "silent")).all()
    if kind == "spike":
        sizes = np.linalg.norm(values - true, axis=1)
        assert sizes[sizes > 0] == pytest.approx(unit)
        assert np.mean(sizes > 0) == pytest.approx(0.3, abs=0.08)
    else:
        expected = {"stuck": true[0], "nan": np.nan, "silent": 0}[kind]
        assert np.array_equal(values, np.broadcast_to(expected, values.shape), equal_nan=True)
    bad[name][during], bad[flag][during] = good[name][during], True
    assert np.array_equal(bad, good)


def test_a_dead_wheel_gives_no_torque(rig):
    fault = {"kind": "wheel-dead", "wheel": 4, "start_s": 0.1}
    plant = rig({"vehicle": "amazonia1_four_wheels", "faults": [fault]})
    torques = plant.fly(4, wheel_torque_nm=[0.01] * 4)[1]["wheel_torque_nm"]
    assert torques[:, 3].tolist() == [0.01, 0.01, 0, 0]
    assert (torques[:, :3] == 0.01).all()


def test_a_stuck_jet_fires_until_the_supply_is_shut(rig):
    plant = rig({"vehicle": "ufabc_table", "faults": [{"kind": "jet-stuck", "jet": "-Y"}]})
    for demand, armed, torque in [(0, True, -10), (-3, True, -10), (4, True, -6), (4, False, 0)]:
        plant.fly(jet_torque_nm=[0, demand, 0], jets_armed=armed)
        assert plant.truth.jet_torque_nm.tolist() == [0, torque, 0]
    plant.fly(jets_armed=True)
    plant.advance()
    plant.advance()
    assert plant.truth.watchdog_tripped
    assert not plant.truth.jet_torque_nm.any()


@pytest.mark.parametrize("sensor", [name for name in FIELDS if name != "attitude_sensor"])
@pytest.mark.parametrize("channel", [None, 2])
@pytest.mark.parametrize("kind", ["drift", "bias", "railed", "reversed", "stuck"])
def test_a_fault_changes_its_channels_as_its_name_says(rig, kind, channel, sensor):
    fault = {"kind": f"sensor-{kind}", "sensor": sensor, "start_s": 0.5}
    good, _ = rig(EVERY_SENSOR).fly(40)
    faults = [fault | ({"channel": channel} if channel else {})]
    bad, _ = rig(EVERY_SENSOR | {"faults": faults}).fly(40)
    _, name, count, unit = FIELDS[sensor]
    expected = good[name][:, :count].copy()
    faulty = expected[10:, 1:2] if channel else expected[10:]
    faulty[:] = {
        "drift": faulty + 0.001 * unit * 0.05 * np.arange(30)[:, None],
        "bias": faulty + 0.1 * unit,
        "railed": unit,
        "reversed": -faulty,
        "stuck": faulty[0],
    }[kind]
    assert bad[name][:, :count] == pytest.approx(expected, abs=1e-9 * unit)


def test_an_attitude_is_biased_by_a_turn_and_reversed_by_its_inverse(rig):
    def fixes(**fault):
        faults = [{"sensor": "attitude_sensor"} | fault] if fault else []
        packets, _ = rig(EVERY_SENSOR | {"faults": faults}).fly(40)
        return Rotation.from_quat(packets["attitude_xyzw"])

    turns = (fixes().inv() * fixes(kind="sensor-bias", channel=3)).as_rotvec()
    assert turns == pytest.approx(np.tile([0, 0, 0.1], (40, 1)))
    assert (fixes() * fixes(kind="sensor-reversed")).magnitude().max() < 1e-12


def test_a_dead_jet_or_coil_gives_nothing_and_the_others_go_on(rig):
    faults = [{"kind": "jet-dead", "jet": "+x"}, {"kind": "coil-dead", "coil": "y"}]
    coils = {"vehicle.magnetorquers.max_dipole_a_m2": 5, "environment.field_t": [1e-5, 0, 0]}
    plant = rig({"vehicle": "ufabc_table", "faults": faults} | coils)
    for sign, torque in [(1, [0, 2, 3]), (-1, [-1, -2, -3])]:
        plant.fly(jet_torque_nm=sign * np.arange(1, 4), jets_armed=True, dipole_a_m2=[1, 2, 3])
        assert plant.truth.jet_torque_nm.tolist() == torque
        assert plant.truth.dipole_a_m2.tolist() == [1, 0, 3]
