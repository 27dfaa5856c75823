"""The judge's own target, against SciPy's rotations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fsw.jit import new
from hil.results.judge import build_judge, observe
from hil.runner.direct import measure
from hil.scenario import load_scenario
from plant.dynamics.truth import Truth

OFFSET = Rotation.from_euler("ZYX", [20, -30, 40], degrees=True)
SPIN = np.array([0.1, -0.2, 0.05])


@pytest.fixture(scope="module")
def scenario():
    aims = ["aim='inertial'", f"aim='spin', rate_rad_s={SPIN.tolist()}", "aim='nadir'"]
    legs = [
        f"{{start_s={10 * n}, {aim}, euler_zyx_deg=[20, -30, 40]}}" for n, aim in enumerate(aims, 1)
    ]
    return load_scenario("amazonia1-orbit", [f"guidance.timeline=[{','.join(legs)}]"])


@given(st.integers(0, 2**32), st.floats(0, 40))
def test_the_error_from_every_kind_of_target_agrees_with_scipy(scenario, seed, time_s):
    random = np.random.default_rng(seed)
    body, (rate, sun, r, v) = Rotation.random(rng=random), random.normal(size=(4, 3))
    truth, judge = new(Truth), build_judge(scenario)
    truth.time_s, truth.quaternion, truth.rate_rad_s = time_s, body.as_quat(), rate
    truth.sun, truth.position_m, truth.velocity_m_s = sun / np.linalg.norm(sun), r, v
    observe(judge, truth)

    turning, leg = np.zeros(3), min(int((time_s + 1e-7) // 10), 3)
    if leg == 0:
        target = Rotation.align_vectors([sun], [body.apply([1, 0, 0])])[0] * body
    elif leg == 1:
        target = OFFSET
    elif leg == 2:
        target, turning = OFFSET * Rotation.from_rotvec(SPIN * (time_s - 20)), OFFSET.apply(SPIN)
    else:
        axes, _ = Rotation.align_vectors([-r, -np.cross(r, v)], [[0, 0, 1], [0, 1, 0]], [np.inf, 1])
        target, turning = axes * OFFSET, np.cross(r, v) / (r @ r)
    assert (target.inv() * Rotation.from_quat(judge.target.attitude)).magnitude() < 1e-9
    assert judge.target.pointing_error_rad == pytest.approx((target.inv() * body).magnitude())
    assert judge.target.rate_error_rad_s == pytest.approx(rate - body.inv().apply(turning))


@pytest.mark.parametrize("blind_s", [5, 60])
@pytest.mark.parametrize("later", ["", "{start_s=4000, aim='sun'}"])
def test_the_cost_stops_growing_on_the_sun_whatever_roll_was_chosen(blind_s, later):
    blind = f"faults=[{{kind='sensor-silent', sensor='sun_sensors', duration_s={blind_s}}}]"
    same = [blind, "step_s=0.25", "control.law=lqr", f"guidance.timeline=[{later}]"]
    early, late = (
        measure(load_scenario("amazonia1-sun", [*same, f"duration_s={s}"])) for s in (3000, 6000)
    )
    assert early.pointed
    assert late.cost == pytest.approx(early.cost, rel=1e-6)
