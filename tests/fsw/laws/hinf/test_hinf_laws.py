"""The H∞ laws: their γ and their norms against python-control and Slycot, and how they fly."""

import re

import control
import numpy as np
import pytest
import slycot
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from fsw.config.errors import InputError
from fsw.jit import entry
from fsw.laws.hinf.gamma_iteration import MAX_DOUBLINGS, MAX_TRIALS, RESOLUTION
from hil.analysis.design_state import on_target, prepare_law
from hil.analysis.guarantee import generalised_plant
from hil.analysis.loops import freeze
from hil.scenario import load_scenario

NAMES = ["hinf-coprime", "hinf-state", "hinf-output"]
every_law = pytest.mark.parametrize("name", NAMES)
triples = st.tuples(*[st.floats(-1, 1).map(lambda value: round(value, 2))] * 3).map(np.array)
# Weights and sizes under which no term of any equation is negligible.
WEIGHTS = ["control.q=[4,2,3,50,20,10]", "control.r=[[2,0.5,0],[0.5,1,0],[0,0,3]]"]
DRIFTS = ["control.hinf_state.drift_rad_s=1e-3", "control.hinf_output.drift_rad_s=1e-3"]


class Bench:
    """A law on its own, stepped at states that a test chooses."""

    def __init__(self, name, *assignments, **own):
        own = [f"control.{name.replace('-', '_')}.{key}={value}" for key, value in own.items()]
        self.scenario = load_scenario("amazonia1-sun", [*assignments, *own], law=name)
        self.law, self.state = prepare_law(self.scenario, False), on_target(self.scenario, False)
        self.demand = self.state.demand
        arguments = self.law, self.state.estimate, self.state.reference, self.demand
        self._step = entry(self.scenario.law.control, *arguments)

    def at(self, turn=(0, 0, 0), rate=(0, 0, 0), momentum=(0, 0, 0), steps=2 * MAX_TRIALS):
        estimate, reference = self.state.estimate, self.state.reference
        estimate.quaternion[:] = reference.error[:] = Rotation.from_rotvec(turn).as_quat()
        estimate.rate_rad_s[:] = reference.rate_error_rad_s[:] = rate
        estimate.wheel_momentum_nms[:] = momentum
        for _ in range(steps):
            self._step()
        return self

    def least_gamma_by_slycot(self):
        plant = generalised_plant(self.scenario, self.law.regulator)
        low, high = 1e-4, 1e3
        feasible = has_state_feedback if self.scenario.law.name == "hinf-state" else has_controller
        while high > low * (1 + 1e-6):
            middle = (low * high) ** 0.5
            try:
                works = feasible(plant, middle)
            except slycot.exceptions.SlycotArithmeticError:
                works = False
            low, high = (low, middle) if works else (middle, high)
        return high


def has_controller(plant, gamma):
    sizes = plant.nstates, plant.ninputs, plant.noutputs, 3, plant.nstates
    controller = control.ss(*slycot.sb10fd(*sizes, gamma, plant.A, plant.B, plant.C, plant.D)[:4])
    closed = plant.lft(controller)  # Slycot leaves these two checks to its caller
    return closed.poles().real.max() < 0 and control.linfnorm(closed)[0] < gamma * (1 + 1e-5)


def has_state_feedback(plant, gamma):
    n, weighed = plant.nstates, plant.D[:, -3:].T @ plant.D[:, -3:]
    a, b1, b2, c = plant.A, plant.B[:, :-3], plant.B[:, -3:], plant.C[:n]
    g, q = b2 @ np.linalg.solve(weighed, b2.T) - b1 @ b1.T / gamma**2, c.T @ c
    if np.abs(np.linalg.eigvals(np.block([[a, -g], [-q, -a.T]])).real).min() < 1e-9:
        return False
    return np.linalg.eigvalsh(slycot.sb02md(n, a.copy(), g, q, "C")[0])[0] > 0


@every_law
@settings(max_examples=8)
@given(turn=triples, rate=triples, momentum=triples)
def test_at_a_frozen_state_gamma_is_a_margin_above_slycots_least_and_the_norm_is_between(
    name, turn, rate, momentum
):
    bench = Bench(name, *WEIGHTS, *DRIFTS, margin=1.02).at(1.6 * turn, 0.04 * rate, 12 * momentum)
    least = bench.least_gamma_by_slycot()
    assert 1 - 1e-4 < bench.demand.gamma / (1.02 * least) < RESOLUTION + 1e-4
    loop = freeze(bench.scenario, bench.state)
    assert least < loop.norm < loop.gamma


@every_law
def test_the_norm_is_below_gamma_with_seven_states_too(name):
    bench = Bench(name, "control.form=quaternion7").at([1, 0.5, 0], [0.01, -0.02, 0.03])
    loop = freeze(bench.scenario, bench.state)
    assert 0.8 * loop.gamma < loop.norm < loop.gamma


def test_a_double_integrator_has_the_coprime_gamma_of_the_textbook():
    # Weighing the angle alone leaves 1/s² up to a gain, for which γ_min² = 4 + 2√2.
    bench = Bench("hinf-coprime", "control.q=[1,1,1,0,0,0]").at()
    assert bench.demand.gamma == pytest.approx(1.1 * (4 + 2 * 2**0.5) ** 0.5, rel=1e-9)


def test_a_huge_gamma_turns_state_feedback_into_sdre():
    gains = [
        bench.at([1, 0, 1], [0.01, 0.02, 0], [3, 0, 5]).law.regulator.gain
        for bench in (Bench("hinf-state", gamma=1e6), Bench("sdre"))
    ]
    assert_allclose(*gains, atol=1e-9)


@every_law
def test_too_small_a_gamma_is_refused_with_the_smallest_that_is_accepted(name):
    with pytest.raises(InputError, match=rf"control.{name.replace('-', '_')}.gamma = 0.001") as no:
        Bench(name, gamma=0.001)
    offered = float(re.search(r"smallest feasible γ is (\S+)\. ", str(no.value))[1])
    assert offered == pytest.approx(Bench(name, gamma=offered).least_gamma_by_slycot(), rel=1e-3)
    with pytest.raises(InputError, match="too small"):
        Bench(name, gamma=0.998 * offered)


@every_law
def test_a_fixed_gamma_is_raised_once_where_it_must_be_and_then_returns(name):
    fixed = 1.02 * Bench(name, *DRIFTS, margin=1.01).at().demand.gamma
    bench = Bench(name, *DRIFTS, gamma=fixed, margin=1.02).at([0.1, 0, 0])
    assert (bench.demand.gamma, bench.demand.gamma_raises) == (fixed, 0)
    bench.at([0, 0, 1], [0.03, 0.03, 0], [-12, 0, 12])
    assert bench.demand.gamma == pytest.approx(1.02 * bench.least_gamma_by_slycot(), rel=3e-3)
    assert bench.demand.gamma > 1.02 * fixed
    bench.at()
    assert (bench.demand.gamma, bench.demand.gamma_raises) == (fixed, 1)
    assert bench.demand.solves.failed == 0


@pytest.mark.parametrize(("name", "equations"), [("hinf-state", 1), ("hinf-output", 2)])
def test_no_step_makes_more_than_five_trials_however_the_state_jumps(name, equations):
    bench, random = Bench(name, *DRIFTS, "control.form=gibbs-c"), np.random.default_rng(1)
    solves, counts = bench.demand.solves, []
    for _ in range(300):
        before = solves.warm + solves.cold
        bench.at(*random.normal(size=(3, 3)) * 10 ** random.uniform(-2, 1), steps=1)
        counts.append(solves.warm + solves.cold - before)
        assert np.isfinite(bench.demand.torque_nm).all()
    assert MAX_DOUBLINGS < max(counts) <= (2 + MAX_DOUBLINGS) * equations


@every_law
def test_where_no_gamma_works_the_law_falls_back_and_later_recovers(name):
    bench = Bench(name).at()
    at_rest = bench.demand.gamma
    bench.at([0.1, 0, 0], momentum=[np.nan, 0, 0], steps=100)
    assert bench.demand.fixed_gain
    assert bench.demand.solves.failed == 100
    bench.at()
    assert not bench.demand.fixed_gain
    assert bench.demand.gamma == pytest.approx(at_rest, rel=3e-3)


@pytest.mark.parametrize("name", ["hinf-coprime", "hinf-output"])
def test_the_observer_restarts_when_the_error_wraps_and_not_for_less(name):
    bench = Bench(name).at([0, 0, 3.1]).at([0, 0, -3.1], steps=1)
    assert_allclose(bench.law.observer.state, bench.law.regulator.model.x)
    bench.at([0, 0, -2.9], steps=1)
    assert bench.law.observer.state[2] < bench.law.regulator.model.x[2] - 1e-3


@pytest.mark.parametrize("form", ["quaternion", "quaternion7"])
@every_law
def test_the_capture_ends_on_the_sun_and_nearly_every_solve_is_warm(witnessed, name, form):
    run = witnessed(f"amazonia1-{name}", f"control.form={form}", every=100)
    assert run.error_deg[-1] < 0.1 and run.rate_rad_s[-1] < 1e-4
    assert run.summary.riccati.cold < 0.005 * run.summary.riccati.warm


@pytest.mark.parametrize("letter", "abcd")
def test_every_form_brings_the_published_tumble_to_rest_on_target(witnessed, letter):
    run = witnessed(f"cubillos-{letter}", every=1000)
    assert run.error_deg[-1] < 0.1 and run.rate_rad_s[-1] < 1e-4
    assert run.summary.peak.jet_torque_nm < 1e5  # so the vehicle's limit never acts
