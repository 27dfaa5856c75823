from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

RPM = np.pi / 30
BASILISK = np.loadtxt(
    Path(__file__).parents[2] / "data/basilisk_open_loop.csv", delimiter=",", skiprows=1
)
PYRAMID = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]


def numbers(count, limit):
    return st.lists(st.floats(-limit, limit), min_size=count, max_size=count)


@pytest.mark.parametrize("case", BASILISK, ids=range(len(BASILISK)))
def test_constant_wheel_torques_end_where_basilisk_ends(rig, case):
    q, rate, rpm, torque, (duration,), final_q, final_rate, final_rpm = np.split(
        case, [4, 7, 10, 13, 14, 18, 21]
    )
    start = {"quaternion_xyzw": q, "rate_rad_s": rate, "wheel_speed_rpm": rpm}
    plant = rig({"initial": start})
    end = plant.fly(round(duration / 0.05), wheel_torque_nm=torque)[1][-1]
    assert end["time_s"] == pytest.approx(duration, abs=1e-9)
    sign = np.sign(end["quaternion"] @ final_q)
    assert sign * end["quaternion"] == pytest.approx(final_q, abs=1e-9)
    assert end["rate_rad_s"] == pytest.approx(final_rate, abs=1e-10)
    assert end["wheel_speed_rad_s"][:3] / RPM == pytest.approx(final_rpm, abs=1e-6)


@settings(max_examples=20)
@given(
    rate=numbers(3, 0.05),
    rpm=numbers(4, 6000),
    commands=st.lists(st.tuples(numbers(4, 0.2), st.booleans()), min_size=1, max_size=5),
)
def test_wheels_leave_inertial_momentum_unchanged(rig, rate, rpm, commands):
    start = {"rate_rad_s": rate, "wheel_speed_rpm": rpm, "euler_zyx_deg": [10, 20, 30]}
    plant = rig({"initial": start, "vehicle.wheels.axes": PYRAMID})
    before = plant.momentum()
    for torque, locked in commands:
        plant.fly(100, wheel_torque_nm=torque, wheels_locked=locked)
        assert plant.momentum() == pytest.approx(before, abs=1e-9)
        assert not (locked and plant.truth.wheel_speed_rad_s.any())


def test_wheel_torque_and_speed_stop_at_their_limits(rig):
    plant = rig({"initial.wheel_speed_rpm": [5900, -5900, 0], "initial.rate_rad_s": [0, 0, 0.02]})
    _, truths = plant.fly(400, wheel_torque_nm=[1, -1e300, 0])
    assert truths["wheel_torque_nm"][0, :3].tolist() == [0.075, -0.075, 0]
    assert np.abs(truths["wheel_speed_rad_s"]).max() / RPM == pytest.approx(6000, abs=1e-3)
    assert truths["wheel_speed_rad_s"][-1, :2] / RPM == pytest.approx([6000, -6000], abs=1e-3)
    _, truths = plant.fly(wheel_torque_nm=[-0.05, 0.05, 0])
    assert truths["wheel_torque_nm"][0, :2].tolist() == [-0.05, 0.05]


def test_a_fast_symmetric_top_precesses_as_euler_says_even_with_a_long_step(rig):
    top = {"vehicle.inertia_kg_m2": np.diag([2, 2, 3]), "vehicle.wheels.enabled": False}
    plant = rig(top | {"step_s": 0.5, "initial.rate_rad_s": [0.1, 0, 4]})
    plant.fly(20)
    assert plant.truth.rate_rad_s == pytest.approx([0.1 * np.cos(20), 0.1 * np.sin(20), 4], 1e-6)


def test_jets_turn_a_vehicle_without_wheels_up_to_their_limit(rig):
    ball = {"vehicle.inertia_kg_m2": np.eye(3) * 2, "vehicle.wheels.enabled": False}
    plant = rig(ball | {"vehicle.jets.max_torque_nm": 0.1})
    plant.fly(20, jet_torque_nm=[0.04, -5, 0], jets_armed=True)
    plant.fly(20, jets_armed=False)
    assert plant.truth.rate_rad_s == pytest.approx([0.02, -0.05, 0])


def test_a_state_that_overflows_is_reported(rig):
    plant = rig({"initial.rate_rad_s": [1e12, 2e12, 3e12]})
    assert not all(plant.advance() for _ in range(5))
