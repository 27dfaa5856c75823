import pytest

from hil.hardware.wiring import Inconclusive, check_wiring, read_flight, wiring_scenario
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
    assert abs(flight["wheel_torque_nm"]).max() == 0.02 * vehicle.wheels.max_torque_nm
    assert not flight["jets_armed"].any()
    assert abs(flight["gyro_rad_s"]).max() < 0.03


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
    [("control.axis_test.torque_share=1e-4", "noise"), ("modes.max_rate_rad_s=0.01", "safe mode")],
)
def test_a_test_that_shows_nothing_does_not_pass(setting, cause):
    with pytest.raises(Inconclusive, match=cause):
        check_wiring(*fly(setting))
