import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.runner.direct import measure
from hil.scenario import load_scenario

MOMENT, TORQUE = 1.1318, 0.05
ACCELERATION = TORQUE / MOMENT


def slew(*assignments):
    return measure(load_scenario("classical-minimum-time", ["duration_s=80", *assignments]))


@settings(max_examples=15)
@given(st.floats(10, 170), st.floats(-0.05, 0.05))
def test_the_least_time_is_that_of_the_switching_curve(degrees, rate):
    result = slew(f"guidance.euler_zyx_deg=[{degrees}, 0, 0]", f"initial.rate_rad_s=[0, 0, {rate}]")
    peak = np.sqrt(ACCELERATION * np.radians(degrees) + rate**2 / 2)
    assert result.settle_time_s == pytest.approx((2 * peak - rate) / ACCELERATION, abs=0.05)


@pytest.mark.parametrize("seconds", [5, 13, 20, 60])
def test_the_least_fuel_is_that_of_the_slowest_coast_that_arrives_in_time(seconds):
    result, angle = slew(f"control.jet_slew.time_s={seconds}"), np.pi / 2
    seconds = max(seconds, 2 * np.sqrt(angle / ACCELERATION))
    coast = np.roots([1 / ACCELERATION, -seconds, angle]).real.min()
    assert result.settle_time_s == pytest.approx(seconds, rel=0.01)
    assert result.jets.impulse_nms == pytest.approx(2 * MOMENT * coast, rel=0.01)


def test_a_later_target_is_planned_afresh():
    later = "guidance.timeline=[{start_s=30, aim='inertial', euler_zyx_deg=[70, 0, 0]}]"
    assert slew("control.jet_slew.time_s=25", later).settle_time_s == pytest.approx(55, abs=0.3)


@pytest.mark.parametrize("error", [-0.2, 0.2])
def test_a_slew_about_all_axes_arrives_with_the_wrong_inertia(error):
    result = slew("guidance.euler_zyx_deg=[100, 50, 70]", f"truth.inertia_error={error}")
    assert result.pointed and result.settle_time_s < 30
