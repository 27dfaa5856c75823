"""Loops and margins, against closed forms and against the flight itself."""

import math
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fsw.jit import Record, Vector, kernel, new, shape
from fsw.laws.law import Law
from hil.analysis.loops import Loop, freeze
from hil.analysis.margins import measure_margins, respond
from hil.check.linearisation import linearise_law
from hil.check.operating_point import on_target, prepare_law
from hil.scenario import load_scenario

I3 = np.eye(3)
SUN = load_scenario("amazonia1-sun")


def margins_of(a, b, k, scenario=SUN):
    loop = Loop(control.ss(a, b, np.eye(len(a)), 0), control.ss([], [], [], k))
    return measure_margins(loop, respond(loop, scenario))


def test_three_integrators_have_the_margins_of_the_fastest_and_the_bandwidth_of_the_slowest():
    margins = margins_of(0 * I3, I3, np.diag([2.0, 3.0, 5.0]))
    assert margins.bandwidth_rad_s == pytest.approx(2, rel=1e-3)
    assert margins.roll_off_rad_s == pytest.approx(5, rel=1e-3)
    assert margins.delay_s == pytest.approx(math.pi / 2 / 5)
    assert (margins.disk, margins.phase_deg) == pytest.approx((2, 90))


def test_a_pd_loop_has_the_margins_of_the_scalar_one():
    margins = margins_of(np.eye(6, k=3), np.eye(6, 3, -3), np.hstack([4 * I3, 1.2 * I3]))
    _, phase_deg, _, crossover = control.margin(control.tf([1.2, 4], [1, 0, 0]))
    assert margins.delay_s == pytest.approx(math.radians(phase_deg) / crossover)
    s = 1j * np.linspace(0.01, 10, 100_000)
    sensitivity = s**2 / (s**2 + 1.2 * s + 4)
    disk = 1 / np.abs(sensitivity - 0.5).max()
    assert margins.peak_s == pytest.approx(np.abs(sensitivity).max(), rel=2e-3)
    assert margins.disk == pytest.approx(disk, rel=2e-3)
    assert 10 ** (margins.gain_db / 20) == pytest.approx((2 + disk) / (2 - disk), rel=2e-3)


def test_a_coupled_loop_turns_unstable_just_past_its_delay_margin():
    state = on_target(SUN, False)
    state.estimate.wheel_momentum_nms[:] = 12, -8, 10
    loop = freeze(SUN, state)
    delay_s = measure_margins(loop, respond(loop, SUN)).delay_s

    def growth(seconds):
        lag = control.ss(control.tf(*control.pade(seconds, 6)))
        return control.feedback(loop.gain * control.append(lag, lag, lag), I3).poles().real.max()

    assert growth(0.99 * delay_s) < 0 < growth(1.01 * delay_s)


def test_an_unstable_loop_has_no_margins():
    margins = margins_of(I3, I3, 0.5 * I3)
    assert (margins.stable, margins.disk, margins.delay_s) == (False, None, None)


@pytest.mark.parametrize("order", [1, 2])
def test_the_bounds_are_the_inverses_of_the_mixed_sensitivity_weights(order):
    wanted = (
        f"analysis={{bandwidth_rad_s=0.1, roll_off_rad_s=3, peak=4, floor=0.01, order={order}}}"
    )
    response = respond(freeze(SUN, on_target(SUN, False)), load_scenario("amazonia1-sun", [wanted]))
    s, peak, floor = 1j * response.frequency_rad_s, 4 ** (1 / order), 0.01 ** (1 / order)
    assert_allclose(response.s_bound * abs((s / peak + 0.1) / (s + floor * 0.1)) ** order, 1)
    assert_allclose(response.t_bound * abs((s + 3 / peak) / (floor * s + 3)) ** order, 1)


class Integral(Record):
    total: Vector = shape(3)
    limit: float


@kernel
def pid(law, estimate, reference, demand):
    for i in range(3):
        angle = 2.0 * reference.error[i]
        law.total[i] = min(law.total[i] + estimate.elapsed_s * angle, law.limit)
        demand.torque_nm[i] = -3.0 * angle - 0.2 * law.total[i] - 40.0 * estimate.rate_rad_s[i]


def test_linearisation_finds_an_integrator_that_a_law_keeps_to_itself():
    memory = new(Integral)
    memory.limit = math.inf
    controller = control.ss(
        *linearise_law(Law("pid", "", None, pid), memory, on_target(SUN, False))
    )
    assert controller.nstates == 3
    for s in (1e-3j, 0.1j):
        assert_allclose(controller(s), np.hstack([(3 + 0.2 / s) * I3, 40 * I3]), rtol=2e-3)


@pytest.mark.parametrize("name", ["sdre", "hinf-coprime", "hinf-output"])
def test_the_controller_that_is_analysed_is_the_one_that_the_compiled_step_flies(name):
    scenario = load_scenario("amazonia1-sun", ["step_s=0.001"], law=name)
    state = on_target(scenario, False)
    flown = control.ss(*linearise_law(scenario.law, prepare_law(scenario, False), state))
    designed = freeze(scenario, state).controller * np.diag([0.5] * 3 + [1.0] * 3)
    for s in (0.003j, 0.05j, 1j):
        assert np.linalg.norm(flown(s) - designed(s)) < 2e-3 * np.linalg.norm(designed(s))


def test_the_integrator_of_a_users_own_law_is_in_its_loop():
    example = Path(__file__).parents[3] / "examples/integral.py"
    scenario = load_scenario("classical-pid", law=f"{example}:control")
    loop = freeze(scenario, on_target(scenario, False))
    # The example puts all three poles of each axis at −0.5 rad/s.
    assert_allclose(np.poly(loop.complementary.poles()), np.poly([-0.5] * 9), rtol=0.02)
