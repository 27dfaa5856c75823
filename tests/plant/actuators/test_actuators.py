import numpy as np
import pytest

RPM = np.pi / 30
FRICTION = {"coulomb_friction_nm": 0.01, "viscous_friction_nm_s_rad": 1e-3}
ON_OFF = {"vehicle": "ufabc_table", "step_s": 0.01}


def test_a_coasting_wheel_runs_down_by_its_closed_form_and_stays_stopped(rig):
    plant = rig(
        {"vehicle.wheels": FRICTION, "initial.wheel_speed_rpm": [300, 0, 0], "step_s": 0.01}
    )
    before = plant.momentum()
    _, truths = plant.fly(3500, wheel_torque_nm=[0, 0.009, 0])  # too little to break free
    expected = (300 * RPM + 10) * np.exp(-truths["time_s"] * 1e-3 / 0.01911) - 10
    assert truths["wheel_speed_rad_s"][:, 0] == pytest.approx(np.maximum(expected, 0), abs=0.01)
    assert np.abs(truths["wheel_speed_rad_s"][-100:]).max() < 1e-6
    assert plant.momentum() == pytest.approx(before, abs=1e-12)


@pytest.mark.parametrize("step_s", [0.01, 0.5])
def test_a_lagging_motor_loses_one_time_constant_of_impulse(rig, step_s):
    plant = rig({"vehicle.wheels.lag_s": 0.2, "step_s": step_s})
    _, truths = plant.fly(round(1 / step_s), wheel_torque_nm=[0.05, 0, 0])
    impulse = truths["wheel_torque_nm"][:, 0].sum() * step_s
    assert impulse == pytest.approx(0.05 * (1 - 0.2 * (1 - np.exp(-5))))


def test_a_speed_drive_holds_its_speed_against_friction_and_coasts_on_zero_torque(rig):
    plant = rig({"vehicle.wheels": FRICTION | {"command": "speed"}})
    _, truths = plant.fly(400, wheel_torque_nm=[1e-9, 1e-9, 0], wheel_speed_rad_s=[20, -5, 20])
    assert np.abs(truths["wheel_torque_nm"]).max() == 0.075
    assert plant.truth.wheel_speed_rad_s[:3] == pytest.approx([20, -5, 0], abs=1e-5)
    for _ in range(10):
        plant.advance()
    assert plant.truth.watchdog_tripped
    assert not plant.truth.wheel_torque_nm.any()


def test_an_on_off_valve_opens_for_any_torque_and_for_its_least_pulse(rig):
    plant = rig(ON_OFF | {"vehicle.jets": {"kind": "on-off", "min_pulse_s": 0.025}})
    demands = [0, 1e-3, 0, 0, 0, -6, -6, -6, -6, 0, 9, -9, 0, 0, 0]
    given = [
        plant.fly(jet_torque_nm=[0, demand, 0], jets_armed=True)[1]["jet_torque_nm"][0, 1]
        for demand in demands
    ]
    assert given == pytest.approx([0, 10, 10, 5, 0, -10, -10, -10, -10, 0, 10, 0, -5, -5, 0])


def test_coils_and_the_residual_dipole_turn_toward_the_field(rig):
    parts = {"magnetorquers": {"max_dipole_a_m2": 30}, "residual_dipole_a_m2": [0, 0, 2]}
    plant = rig({"vehicle": parts, "environment.field_t": [0, 4e-5, 0]})
    plant.fly(20, dipole_a_m2=[100, 0, 0])
    assert plant.momentum() == pytest.approx([-2 * 4e-5, 0, 30 * 4e-5], abs=1e-9)
