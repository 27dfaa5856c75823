"""`hil analyze`, and what it says of the forms."""

import sys
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from hil.analysis.design_state import on_target
from hil.analysis.forms import controllability, follow_path, variants
from hil.analysis.path import fly_path
from hil.analysis.whole_quaternion import explain, whole_quaternion_forms
from hil.scenario import load_scenario

SHORT = ["--set", "duration_s=300", "--set", "analysis.forms=['gibbs-b']"]
INERTIA = np.diag([310.0, 360.0, 530.0])


@pytest.fixture(scope="module")
def turning():
    state = on_target(load_scenario("amazonia1-sun"), False)
    state.reference.error[:] = Rotation.from_rotvec([1, -0.5, 0.3]).as_quat()
    state.reference.rate_error_rad_s[:] = 0.02, -0.04, 0.04
    return state


@pytest.mark.parametrize("form", "ΩΞ")
def test_the_whole_quaternion_forms_give_the_true_derivative(turning, form):
    error, rate = turning.reference.error, turning.reference.rate_error_rad_s
    a, _ = whole_quaternion_forms(turning, INERTIA)[form]
    later, earlier = (
        Rotation.from_quat(error) * Rotation.from_rotvec(t * rate) for t in (1e-4, -1e-4)
    )
    slope = (later.as_quat() - earlier.as_quat()) / 2e-4
    acceleration = -np.linalg.solve(INERTIA, np.cross(rate, INERTIA @ rate))
    assert_allclose(a @ [*error, *rate], [*slope, *acceleration], atol=1e-10)


@pytest.mark.parametrize(("form", "stuck"), [("Ω", [-0.03, -0.03, 0.03, 0.03]), ("Ξ", [0])])
def test_their_stuck_modes_are_on_the_axis_and_the_solver_refuses_them(turning, form, stuck):
    a, b = whole_quaternion_forms(turning, INERTIA)[form]
    failure = explain(form, a, b)
    modes = np.array(failure.stuck_modes)
    assert failure.rank == 7 - len(stuck)
    assert_allclose([modes.real, np.sort(modes.imag)], [np.zeros(len(stuck)), stuck], atol=1e-12)
    assert failure.refusal
    assert controllability(a, b) < 1e-12


def test_the_path_starts_once_the_target_is_known():
    """Until the star tracker's first fix, the error reads as nil."""
    first = fly_path(load_scenario("amazonia1-nadir", ["duration_s=2"])).samples[0]
    assert abs(first.reference.error[3]) < 0.5


def test_along_the_path_the_figures_are_those_of_python_control():
    scenario = load_scenario("amazonia1-sun", ["duration_s=20"], law="hinf-coprime")
    samples = fly_path(scenario).samples
    found = follow_path("quaternion", scenario, samples)
    assert samples[-1].estimate.time_s == pytest.approx(19.95)
    assert_allclose(1.1 * found.least_gamma, [sample.demand.gamma for sample in samples])

    at_rest = follow_path("quaternion", scenario, [on_target(scenario, False)])
    b = np.vstack([np.zeros((3, 3)), np.linalg.inv(scenario.vehicle.body_inertia)])
    x = control.care(np.eye(6, k=3) / 2, b, np.eye(6))[0]
    z = control.care(np.eye(6, k=-3) / 2, np.eye(6), b @ b.T)[0]
    assert at_rest.least_gamma[0] == pytest.approx((1 + np.linalg.eigvals(x @ z).real.max()) ** 0.5)
    assert at_rest.condition[0] == pytest.approx(np.linalg.cond(x))
    assert at_rest.controllability[0] == pytest.approx(0.5)


def test_weights_carry_over_between_forms_of_six_and_seven_states():
    six = load_scenario("amazonia1-sun", ["control.q=[1,2,3,4,5,6]"])
    seven = variants(six)["quaternion7"]
    assert np.diag(seven.control.q).tolist() == [1, 2, 3, 1, 4, 5, 6]
    assert np.diag(variants(seven)["mrp"].control.q).tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_draws_all_its_parts_and_a_name_stays_text(cli, visit, width):
    name = "<script>document.title=1</script>"
    result = cli("analyze", "amazonia1-hinf-state", *SHORT, "--set", f"name='{name}'", "--out", "a")
    assert (result.status, "H∞ norm" in result.out) == (0, True)
    page = visit(Path("a/report.html"), width)
    assert page.inner_text("h1") == f"Analysis of {name}"
    assert {
        "Poles and zeros", "Plant G and loop gain L", "Controllability", "Conditioning",
        "Sensitivity S and complementary sensitivity T", "Smallest feasible γ",
    } == set(page.locator("h3").all_inner_texts())  # fmt: skip
    assert "Why the Ω and Ξ forms fail" in page.locator("h2").all_inner_texts()
    assert cli("analyze", "amazonia1-sun", "--out", "a").status == 2


@pytest.mark.parametrize(
    ("changes", "headline"),
    [
        (["--set", "control.q=100"], "Stable on target, and within both weights"),
        (["--set", "analysis.bandwidth_rad_s=1"], "Stable on target, but S misses its weight"),
        # The fastest pole, 1/(310√r) rad/s, times the step: 1.5 bears no delay; 2.5 is past 2.
        (["--set", "control.r=1.16e-8"], "Too little delay margin for this step"),
        (["--set", "control.r=4.2e-9"], "Unstable on target"),
        (["--law", "pid", "--set", "vehicle.wheels.lag_s=200"], "Unstable on target"),
        (["--law", "open-loop"], "No linear loop to analyse"),
    ],
)
def test_the_verdict_follows_the_design(cli, changes, headline):
    result = cli("analyze", "amazonia1-sun", *SHORT, *changes)
    assert (result.status, result.out.splitlines()[0]) == (0, f"{headline}.")


def test_a_refused_gamma_leaves_nothing_behind(cli):
    result = cli("analyze", "amazonia1-hinf-state", "--set", "control.hinf_state.gamma=1e-4")
    assert (result.status, "smallest feasible γ is 0.01" in result.err) == (2, True)
    assert not list(Path().glob("runs/*"))


@pytest.mark.parametrize("missing", ["control", "slycot"])
def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch, missing):
    monkeypatch.setitem(sys.modules, missing, None)
    result = cli("analyze", "amazonia1-sun")
    assert (result.status, 'pip install "sunward[analysis]"' in result.err) == (2, True)
