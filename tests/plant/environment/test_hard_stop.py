import numpy as np
import pytest
from scipy.spatial.transform import Rotation

TABLE = {"vehicle": "ufabc_table", "step_s": 0.01, "truth.bearing_stop_deg": 30}


def tilts_deg(truths):
    return np.degrees(np.arccos(Rotation.from_quat(truths["quaternion"]).apply([0, 0, 1])[:, 2]))


@pytest.mark.parametrize("imbalance", [[0.02, 0, 0], [-0.003, 0.004, 0.01]])
def test_a_table_falls_onto_its_stop_and_rests_heavy_side_down(rig, imbalance):
    _, truths = rig(TABLE | {"truth.imbalance_kg_m": imbalance}).fly(6000)
    assert tilts_deg(truths).max() < 30.2
    assert tilts_deg(truths)[-1] == pytest.approx(30, abs=0.01)
    assert np.abs(truths["rate_rad_s"][-1]).max() < 1e-4
    down = Rotation.from_quat(truths["quaternion"][-1]).inv().apply([0, 0, -1])
    assert down[:2] / 0.5 == pytest.approx(imbalance[:2] / np.hypot(*imbalance[:2]), abs=0.05)


def test_a_stop_that_is_not_reached_changes_nothing(rig):
    swing = {"truth.imbalance_kg_m": [0.0004, 0, -0.002]}
    _, stopped = rig(TABLE | swing).fly(4000)
    _, free = rig(TABLE | swing | {"truth.bearing_stop_deg": 90}).fly(4000)
    assert tilts_deg(free).max() == pytest.approx(2 * np.degrees(np.arctan(0.2)), abs=0.01)
    assert (stopped["quaternion"] == free["quaternion"]).all()


def test_the_stop_only_takes_energy_and_lets_the_wheels_lift_the_table_off(rig):
    table = rig(TABLE | {"initial.rate_rad_s": [0.3, 0.1, 0.2]})
    _, truths = table.fly(500)
    energy = truths["rate_rad_s"] ** 2 @ [1.17, 1.17, 1.13]
    assert np.diff(energy).max() < 1e-9
    assert energy[-1] < 0.5 * energy[0]
    leaning = rig(TABLE | {"initial.euler_zyx_deg": [0, 0, 30]})
    _, truths = leaning.fly(100, wheel_torque_nm=[0.1, 0, 0])
    assert tilts_deg(truths)[-1] == pytest.approx(30 - np.degrees(0.05 / 1.17), abs=0.01)
