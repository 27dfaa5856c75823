import numpy as np
import pytest

TABLE = {"vehicle": "ufabc_table", "step_s": 0.01}


@pytest.mark.parametrize("delay_s", [0.003, 0.01, 0.027, 0.64])
def test_a_late_torque_lacks_the_impulse_of_its_delay(rig, delay_s):
    table = rig(TABLE | {"truth.command_delay_s": delay_s})
    _, truths = table.fly(
        100, wheel_torque_nm=[0.1, 0, 0], jet_torque_nm=[0.2, 0, 0], jets_armed=True
    )
    assert 0.01 * truths["wheel_torque_nm"][:, 0].sum() == pytest.approx(0.1 * (1 - delay_s))
    assert table.momentum()[0] == pytest.approx(0.2 * (1 - delay_s))


def test_a_late_speed_is_reached_late_and_held_steady(rig):
    table = rig(TABLE | {"vehicle.wheels.command": "speed", "vehicle.command_delay_s": 0.05})
    _, truths = table.fly(30, wheel_torque_nm=[0.1, 0, 0], wheel_speed_rad_s=[1, 0, 0])
    speeds = truths["wheel_speed_rad_s"][:, 0]
    assert not speeds[:5].any()
    assert speeds[5:] == pytest.approx(np.ones(25), abs=0.002)
