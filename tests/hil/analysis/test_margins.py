"""Loops and margins, against closed forms and against the flight itself."""

import math

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hil.analysis.design_state import on_target
from hil.analysis.loops import continuous, flown, freeze
from hil.analysis.margins import measure_margins, respond
from hil.linearisation import linearise, operating_points
from hil.scenario import load_scenario

I3 = np.eye(3)
SUN = load_scenario("amazonia1-sun")


def margins_of(a, b, k, scenario=SUN):
    loop = continuous(control.ss(a, b, np.eye(len(a)), 0), control.ss([], [], [], k))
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


def test_a_coupled_loop_has_python_controls_disk_and_turns_unstable_past_its_delay_margin():
    b = np.vstack([0 * I3, np.diag([1 / 310, 1 / 360, 1 / 530])])
    a = np.eye(6, k=3) + np.hstack([0 * b, b @ np.cross(I3, [12, -8, 10])])
    k = control.lqr(a, b, np.eye(6), I3)[0]
    margins, gain = margins_of(a, b, k), control.ss(a, b, k, 0)

    def growth(seconds):
        lag = control.ss(control.tf(*control.pade(seconds, 6)))
        return control.feedback(gain * control.append(lag, lag, lag), I3).poles().real.max()

    assert growth(0.99 * margins.delay_s) < 0 < growth(1.01 * margins.delay_s)
    disks = control.disk_margins(gain, np.geomspace(1e-3, 10, 400), returnall=True)[0]
    assert margins.disk == pytest.approx(disks.min(), rel=2e-3)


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


def loop_of(name, *keys, law=None):
    scenario = load_scenario(name, keys, law=law)
    return scenario, linearise(operating_points(scenario)[-1])


def test_the_flown_loop_has_the_margins_and_roots_of_python_controls_sampled_one():
    keys = "vehicle.inertia_kg_m2=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "step_s=0.1"
    scenario, linear = loop_of("classical-eigenaxis", *keys)
    body = control.c2d(control.ss(np.eye(2, k=1), [[0], [1]], np.eye(2), 0), 0.1)
    gain = control.ss(body.A, body.B, np.array([[0.5**2, 2 * 0.5]]), 0, 0.1)
    at = np.geomspace(0.01, 31, 20_000)
    response = gain(np.exp(0.1j * at))
    crossover = np.abs(np.abs(response) - 1).argmin()
    loop = flown(linear)
    margins = measure_margins(loop, respond(loop, scenario))
    delay_s = np.angle(-response[crossover]) / at[crossover]
    assert margins.delay_s == pytest.approx(delay_s, rel=1e-3)
    assert margins.disk == pytest.approx(1 / np.abs(1 / (1 + response) - 0.5).max(), rel=2e-3)
    assert_allclose(loop.zeros, np.log(gain.zeros()).repeat(3) / 0.1, rtol=1e-4)
    closed = np.log(control.feedback(gain).poles()).repeat(3) / 0.1
    assert_allclose(np.sort(loop.poles.real), np.sort(closed.real), rtol=1e-4)


@pytest.mark.parametrize("name", ["sdre", "hinf-coprime", "hinf-output"])
def test_at_a_short_step_the_loop_that_flies_is_the_one_that_was_designed(name):
    keys = "step_s=0.001", "initial.rate_rad_s=[0, 0, 0]", "vehicle.attitude_sensor.enabled=true"
    scenario, linear = loop_of("amazonia1-sun", *keys, "guidance.aim=inertial", law=name)
    at = np.array([0.003, 0.05, 1])
    designed = freeze(scenario, on_target(scenario, False)).response(at).gain
    for one, other in zip(linear.response(at).gain, designed, strict=True):
        assert np.linalg.norm(one - other) < 5e-3 * np.linalg.norm(other)
