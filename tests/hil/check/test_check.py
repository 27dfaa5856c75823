import re

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from fsw.config.document import built_in
from hil.check import check_all, warnings
from hil.check.deadline import check_deadline
from hil.check.linearisation import Linear, linearise_law
from hil.check.operating_point import on_target, prepare_law
from hil.check.stability import check_stability, delayed_radius
from hil.scenario import load_scenario

LINE = "serial:/dev/never-opened?baud={}"


def verdicts(name, *assignments, link="serial"):
    findings = check_all(load_scenario(name, assignments), link)
    return {finding.subject: finding for finding in findings}


def test_the_measured_gain_is_scipys():
    scenario = load_scenario("amazonia1-sun")
    design = scenario.design(on_jets=False)
    b = np.vstack([np.zeros((3, 3)), np.linalg.inv(design.inertia)])
    x = solve_continuous_are(0.5 * np.eye(6, k=3), b, np.eye(6), np.eye(3))
    expected = b.T @ x * [0.5, 0.5, 0.5, 1, 1, 1]
    memory, state = prepare_law(scenario, design.on_jets), on_target(scenario, design.on_jets)
    assert linearise_law(scenario.law, memory, state, with_states=False).d == pytest.approx(
        expected, abs=1e-5
    )


def test_a_delayed_rate_loop_is_stable_until_its_pole_times_the_step_is_one():
    """z² − z + kΔt = 0 has its roots on the unit circle at kΔt = 1."""
    gain = np.hstack([1e-6 * np.eye(3), 100 * np.eye(3)])
    rate_loop = Linear(np.zeros((0, 0)), np.zeros((0, 6)), np.zeros((3, 0)), gain)
    assert delayed_radius(rate_loop, 0.0099) < 1 < delayed_radius(rate_loop, 0.0101)


@pytest.mark.parametrize("step_s", [0.01, 0.002])
def test_the_published_weights_fail_at_a_longer_step_and_the_advice_works(step_s):
    found = verdicts("ufabc-slew", f"step_s={step_s}")
    assert (found["jet loop"].passed, found["wheel loop"].passed) == (False, True)
    assert "-884 rad/s" in found["jet loop"].message
    assert "control.jets.r" in found["jet loop"].message
    advised = re.search(r"Use ([\d.]+) or less", found["jet loop"].message)[1]
    assert advised == "0.001"
    assert verdicts("ufabc-slew", f"step_s={advised}")["jet loop"].passed


def test_the_detumble_mode_is_judged_too():
    tumbling = ["modes.detumble_above_rad_s=0.5", "control.rate_damping.time_constant_s=0.008"]
    found = check_stability(load_scenario("ufabc-serial", tumbling))
    assert [finding.passed for finding in found] == [True, True, False]
    assert "rate loop has a pole at -125 rad/s" in found[2].message


@pytest.mark.parametrize(("gamma", "stable"), [(0.5, False), (0.56, True)])
def test_the_states_that_a_law_keeps_are_in_its_loop(gamma, stable):
    """On Is³ + 25s² + (25/8 + 1/γ)s + 1/8γ with I = 530.7, Routh's test wants γ > 0.529."""
    changes = ["control.law=internal-model", f"control.internal_model.gamma_rad_nm={gamma}"]
    assert verdicts("amazonia1-sun", *changes)["wheel loop"].passed is stable


def test_the_serial_slew_fits_its_line_and_not_a_slower_one():
    assert all(f.passed for f in verdicts("ufabc-serial", link=LINE.format(460800)).values())
    slow = verdicts("ufabc-serial", link=LINE.format(115200))["line"]
    assert slow.passed is False
    assert "Use 230,400 baud, or step_s = 0.02 or more" in slow.message


def test_a_step_that_the_machine_cannot_keep_fails(monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr("hil.check.deadline.time.perf_counter", lambda: next(ticks) * 8e-4)
    finding = check_deadline(load_scenario("ufabc-slew", ["duration_s=0.1"]))
    assert finding.passed is False
    assert "800 µs" in finding.message
    assert "step_s = 0.002" in finding.message


def test_a_run_warns_of_what_the_check_would_refuse():
    assert not warnings(load_scenario("ufabc-slew"), "zmq", realtime=False)
    (warning,) = warnings(load_scenario("ufabc-slew", ["step_s=0.01"]), "zmq", realtime=False)
    assert "step_s = 0.01 is too long" in warning


@pytest.mark.parametrize("name", built_in("scenario"))
def test_no_built_in_scenario_is_unstable(name):
    assert not [f.message for f in check_stability(load_scenario(name)) if f.passed is False]
