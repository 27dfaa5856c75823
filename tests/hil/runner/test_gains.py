import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import hil

CUBESAT = {"vehicle": "conasat", "step_s": 0.1, "duration_s": 5}


def test_the_gain_is_that_of_the_weights_and_the_bandwidth_that_of_the_gain():
    (loop,) = hil.run("amazonia1-sun", CUBESAT).summary.loops
    inertia = np.diag([0.0547, 0.0519, 0.0574]) - 0.00015 * np.eye(3)
    b = np.vstack([np.zeros((3, 3)), np.linalg.inv(inertia)])
    x = solve_continuous_are(0.5 * np.eye(6, k=3), b, loop.q, loop.r)
    gain = np.linalg.solve(loop.r, b.T @ x) * np.repeat([0.5, 1], 3)
    assert loop.weights == "derived" and np.allclose(loop.gain, gain, atol=1e-8)
    s = 1j * loop.bandwidth_rad_s[1]
    opened = (gain[1, 1] + gain[1, 4] * s) / (inertia[1, 1] * s**2)
    assert abs(opened / (1 + opened)) == pytest.approx(np.sqrt(0.5), rel=1e-4)


@pytest.mark.parametrize("law", ["sdre", "sdre-hinf", "pid", "internal-model"])
def test_what_the_summary_shows_flies_the_same_run_when_it_is_given(law):
    first = hil.run("amazonia1-sun", CUBESAT, law=law).summary
    (loop,) = first.loops
    shown = loop.derived or {"control.q": loop.q, "control.r": loop.r}
    again = hil.run("amazonia1-sun", CUBESAT | shown, law=law).summary
    assert again.command_digest == first.command_digest
    assert not again.loops[0].derived and again.loops[0].weights != "derived"


def test_each_actuator_has_its_loop_in_the_log_and_the_report(tmp_path):
    hil.run("ufabc-serial", {"duration_s": 1}, out=tmp_path)
    jets, wheels = hil.load_log(tmp_path).summary.loops
    assert (jets.actuators, jets.weights, jets.r[0][0]) == ("jets", "given", 1)
    assert (wheels.actuators, wheels.r[0][0]) == ("wheels", pytest.approx(1e-4))
    assert "control.jets.r = [1.0, 1.0, 1.0]" in (tmp_path / "report.html").read_text("utf-8")


def test_a_switching_law_shows_no_gain():
    (loop,) = hil.run("classical-minimum-time", {"duration_s": 1}).summary.loops
    assert loop.gain is None and loop.weights is None
