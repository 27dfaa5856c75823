import itertools

import numpy as np
import pytest

from hil.hardware.wiring import (
    Inconclusive,
    check_wiring,
    describe_balance,
    read_flight,
    wiring_scenario,
)
from hil.runner.loopback import fly_in_process

X, Y, Z, MINUS_Y, MINUS_Z = [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, -1]


def fly(*assignments, scenario="ufabc-serial"):
    test = wiring_scenario(scenario, assignments)
    return read_flight(fly_in_process(test), test.vehicle), test.vehicle


def faults(flight, vehicle):
    return [f"{f.part} {f.fault}" for f in check_wiring(flight, vehicle) if f.fault]


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_table_that_is_wired_right_passes_and_barely_moves(seed):
    flight, vehicle = fly(f"seed={seed}", "initial.euler_zyx_deg=[120, 10, -20]")
    assert [finding.fault for finding in check_wiring(flight, vehicle)] == [None] * 9
    assert abs(flight["wheel_torque_nm"]).max() < 0.15 * vehicle.wheels.max_torque_nm
    assert not describe_balance(flight, vehicle)
    assert not flight["jets_armed"].any()
    assert abs(flight["gyro_rad_s"]).max() < 0.05


@pytest.mark.parametrize(
    ("miswiring", "named"),
    [
        (f"truth.wheel_axes={[X, MINUS_Y, Z]}", ["wheel 2 is reversed"]),
        (f"truth.gyro_axes={[X, Y, MINUS_Z]}", ["gyro z is reversed"]),
        (
            f"truth.wheel_axes={[Y, X, Z]}",
            ["wheel 1 is swapped: it acts as wheel 2", "wheel 2 is swapped: it acts as wheel 1"],
        ),
        (
            f"truth.gyro_axes={[X, Z, MINUS_Y]}",
            ["gyro y is swapped: it reads axis z", "gyro z is swapped: it reads axis y, reversed"],
        ),
    ],
)
def test_a_swapped_or_reversed_axis_is_named(miswiring, named):
    assert faults(*fly(miswiring)) == named


def test_a_reversed_wheel_cannot_hide_behind_a_reversed_gyro():
    found = faults(
        *fly(f"truth.wheel_axes={[X, Y, MINUS_Z]}", f"truth.gyro_axes={[X, Y, MINUS_Z]}")
    )
    assert "the wheels and the gyros share one fault" in found[0]


def test_wrong_units_a_reversed_tachometer_and_a_dead_wheel_are_named():
    flight, vehicle = fly()
    flight["gyro_rad_s"][:, 0] *= 57.3
    flight["tach_rad_s"][:, 2] *= -1
    tachometer, gyro = faults(flight, vehicle)
    assert (tachometer, gyro[:14]) == ("tachometer 3 is reversed", "gyro x gives 5")
    assert "wheel 2 does not respond" in faults(*fly('faults=[{kind="wheel-dead", wheel=2}]'))[1]


def test_without_an_attitude_sensor_it_says_that_either_part_may_be_at_fault():
    (found,) = faults(*fly(f"truth.wheel_axes={[X, MINUS_Y, Z]}", scenario="amazonia1-sun"))
    assert found.startswith("wheel 2 is reversed. With no attitude sensor")


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("control.axis_test.torque_share=1e-5", "noise"), ("modes.max_tilt_deg=0.5", "safe mode")],
)
def test_a_test_that_shows_nothing_does_not_pass(setting, cause):
    with pytest.raises(Inconclusive, match=cause):
        check_wiring(*fly(setting))


FLAWS = [
    (),
    ("truth.imbalance_kg_m=[0.0001, 0, 0]", "truth.wheel_coulomb_friction_nm=0.008"),
    ("truth.imbalance_kg_m=[0, -0.001, -0.1]", "initial.euler_zyx_deg=[150, 3, 0]"),
    ("truth.inertia_error=0.5", "truth.wheel_torque_gain=0.8", "truth.wheel_lag_s=0.05"),
    (
        "vehicle.attitude_sensor={period_s=0.1, delay_s=0.05}",
        "vehicle.wheels.tach_resolution_rpm=10",
    ),
]


@pytest.mark.parametrize("flaws", FLAWS)
def test_a_flawed_table_raises_no_false_alarm_and_is_said_to_be_out_of_balance(flaws):
    for seed in range(4):
        flight, vehicle = fly(f"seed={seed}", *flaws, scenario="ufabc-first-slew")
        assert faults(flight, vehicle) == []
        assert "out of balance" in describe_balance(flight, vehicle)


@pytest.mark.parametrize(("key", "part"), [("wheel_axes", "wheel"), ("gyro_axes", "gyro")])
def test_every_swap_and_reversal_is_found_on_a_flawed_table(key, part):
    signs = itertools.product((1, -1), repeat=3)
    for seed, (sign, order) in enumerate(
        itertools.product(signs, itertools.permutations(range(3)))
    ):
        axes = np.diag(sign) @ np.eye(3, dtype=int)[list(order)]
        found = faults(
            *fly(f"seed={seed}", f"truth.{key}={axes.tolist()}", scenario="ufabc-first-slew")
        )
        names = "123" if part == "wheel" else "xyz"
        wanted = [
            f"{part} {names[n]} is {'reversed' if order[n] == n else 'swapped'}"
            for n in range(3)
            if axes[n, n] != 1
        ]
        assert [fault.partition(":")[0] for fault in found] == wanted
