import numpy as np
import pytest
from scipy import signal

from hil.runner.direct import measure
from hil.scenario import load_scenario

BALANCED = "vehicle.bearing.imbalance_kg_m=[0, 0, 0]"


def test_the_response_is_that_of_the_chosen_poles(flown):
    gains = ["control.pid.damping=0.6", "control.pid.integral_share=0.3"]
    run = flown("classical-pid", BALANCED, "guidance.euler_zyx_deg=[10, 0, 0]", *gains)
    poles = np.polymul([1, 0.15], [1, 2 * 0.6 * 0.5, 0.25])
    _, response = signal.impulse(([1, poles[1], 0], poles), T=run.time)
    assert run.angle[:, 2] == pytest.approx(-np.radians(10) * response, abs=np.radians(0.05))


def test_without_the_integral_a_steady_torque_leaves_the_error_of_a_spring():
    result = measure(load_scenario("classical-pid", ["control.pid.integral_share=0"]))
    spring_deg = np.degrees(0.0005 * 9.80665 / (1.17 * 0.5**2))
    assert result.final.pointing_error_deg == pytest.approx(spring_deg, rel=0.01)


def test_anti_windup_keeps_a_saturated_slew_from_swinging_wide(flown):
    weak = [BALANCED, "vehicle.wheels.max_torque_nm=0.05"]
    guarded = flown("classical-pid", *weak)
    wound_up = flown("classical-pid", *weak, "control.pid.anti_windup=false")
    assert guarded.angle[:, 2].max() < 0.3 * wound_up.angle[:, 2].max()
    assert np.abs(guarded.angle[-1]).max() < 1e-3


@pytest.mark.parametrize("off_level", [0.1854, 0.3])
def test_pd_into_a_schmitt_trigger_has_the_limit_cycle_of_the_phase_plane(flown, off_level):
    run = flown("classical-limit-cycle", "duration_s=500", f"control.jets.off_level={off_level}")
    acceleration, stiffness, lead_s = 0.01 / 1.1318, 0.4092**2, 2.0
    on, off = (level * acceleration / stiffness for level in (0.45, off_level))
    rate = (on - off) / (2 * lead_s)
    angle = (on + off) / 2 + rate**2 / (2 * acceleration)
    late = run.time > 350
    assert np.abs(run.rate[late, 2]).max() == pytest.approx(rate, rel=0.03)
    assert np.abs(run.angle[late, 2]).max() == pytest.approx(angle, rel=0.005)
