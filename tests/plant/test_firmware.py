import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from plant.emulator import reset_device


def test_ideal_sensors_read_the_truth(rig):
    start = {"rate_rad_s": [0.3, -0.2, 0.5], "wheel_speed_rpm": [100, 200, -300]}
    plant = rig({"initial": start, "vehicle.attitude_sensor.enabled": True})
    packets, truths = plant.fly(400)
    packets, truths = packets[1:], truths[:-1]
    sun = np.array([0.323116, 0.868285, 0.376401])
    sun = Rotation.from_quat(truths["quaternion"]).inv().apply(sun / np.linalg.norm(sun))
    heads = packets["sun_heads"]
    assert heads[:, 0:6:2] - heads[:, 1:6:2] == pytest.approx(sun, abs=1e-14)
    assert heads.min() == 0
    assert np.array_equal(packets["time_s"], truths["time_s"])
    assert np.array_equal(packets["gyro_rad_s"], truths["rate_rad_s"])
    assert np.array_equal(packets["tach_rad_s"], truths["wheel_speed_rad_s"])
    assert np.array_equal(packets["attitude_xyzw"], truths["quaternion"])
    assert packets["attitude_xyzw"][:, 3].min() < -0.9
    assert np.abs(np.diff(packets["attitude_xyzw"], axis=0)).max() < 0.02


def test_a_command_is_held_until_the_watchdog_zeroes_it(rig):
    plant = rig({})
    plant.fly(wheel_torque_nm=[0.01, 0, 0])
    for step in range(1, 20):
        plant.read()
        plant.answer(count=0)  # a repeat does not feed the watchdog
        plant.advance()
        assert plant.truth.watchdog_tripped == (step >= 10)
        assert plant.truth.wheel_torque_nm[0] == (0.01 if step < 10 else 0)
    assert plant.fly()[1]["wheel_torque_nm"][0, 0] == 0.01


def test_old_and_damaged_commands_are_ignored_across_the_wrap_of_the_count(rig):
    plant = rig({})
    plant.fly(16385, wheel_torque_nm=[0.001, 0, 0])
    plant.command.wheel_torque_nm[0] = 0.002
    plant.answer(count=16383)
    plant.advance()
    plant.answer()
    plant.plant.inbox.octets[9] ^= 1
    plant.advance()
    assert plant.truth.wheel_torque_nm[0] == 0.001
    assert plant.fly()[1]["wheel_torque_nm"][0, 0] == 0.002


def test_a_reset_restarts_the_clock_and_count_while_the_body_moves_on(rig):
    plant = rig({})
    plant.fly(50, wheel_torque_nm=[0.01, 0, 0])
    reset_device(plant.plant)
    plant.plant.clock_rate = 1.01
    assert (plant.read().time_s, plant.down.sequence) == (0, 0)
    plant.answer(count=49)
    plant.advance()
    assert plant.truth.wheel_torque_nm[0] == 0
    assert plant.truth.time_s == pytest.approx(51 * 0.05)
    assert plant.read().time_s == pytest.approx(0.0505)


def test_an_answer_older_than_the_watchdogs_time_is_stale(rig):
    plant = rig({})
    for _ in range(12):
        plant.read()
        plant.advance()
    plant.command.wheel_torque_nm[0] = 0.01
    for count, torque in [(1, 0), (2, 0.01)]:
        plant.answer(count)
        plant.advance()
        assert plant.truth.wheel_torque_nm[0] == torque
