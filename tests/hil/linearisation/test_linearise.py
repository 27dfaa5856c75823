"""The linear loop, against closed forms and against the motion of a flight."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are

from hil.linearisation import NotLinear, linearise, operating_points
from hil.runner.direct import fly_direct
from hil.scenario import load_scenario

BALANCED = "vehicle.bearing.imbalance_kg_m=[0, 0, 0]"
FAST = "step_s=0.0005"


def loop_of(name, *keys, law=None):
    return linearise(operating_points(load_scenario(name, keys, law=law))[0])


def has_poles(loop, wanted, rtol):
    return all(np.abs(loop.poles - pole).min() < rtol * abs(pole) for pole in wanted)


def test_the_poles_of_lqr_with_stored_momentum_are_scipys():
    """The body starts at 0.01 rad/s about z, and on target the wheels hold that."""
    keys = "initial.rate_rad_s=[0, 0, 0.01]", "environment.sun=[1, 0, 0]", "step_s=0.01"
    whole = np.array([[310.0, 1.11, 1.01], [1.11, 360.0, -0.35], [1.01, -0.35, 530.7]])
    b = np.vstack([np.zeros((3, 3)), np.linalg.inv(whole - 0.01911 * np.eye(3))])
    a = 0.5 * np.eye(6, k=3)
    gain = b.T @ solve_continuous_are(a, b, np.eye(6), np.eye(3))
    a[:, 3:] += b @ np.cross(np.eye(3), whole @ [0, 0, 0.01])
    loop = loop_of("amazonia1-sun", *keys, law="lqr")
    assert has_poles(loop, np.linalg.eigvals(a - b @ gain), rtol=1e-3)


def test_a_lagging_wheel_has_the_poles_of_its_polynomial():
    """s³(0.3s + 1) + (s + 2.5)(s + 5)² − s³ = 0, which has roots at +0.456 ± 6.34j."""
    keys = "vehicle.wheels.lag_s=0.3", "control.pid.bandwidth_rad_s=5"
    roots = np.roots(np.polyadd([0.3, 0, 0, 0, 0], np.poly([-2.5, -5, -5])))
    loop = loop_of("classical-pid", BALANCED, FAST, *keys)
    assert has_poles(loop, roots, rtol=5e-3)
    assert (loop.is_stable, loop.growth_rad_s) == (False, pytest.approx(0.456, rel=0.03))


def test_the_wheel_servo_is_in_the_loop_though_coulomb_friction_has_no_slope():
    keys = "vehicle.wheels.coulomb_friction_nm=0.01", "control.wheel_servo.time_constant_s=0.2"
    assert has_poles(loop_of("classical-pid", BALANCED, FAST, *keys), [-5], rtol=0.01)
    assert not has_poles(loop_of("classical-pid", BALANCED, FAST, keys[1]), [-5], rtol=0.5)


def test_the_estimator_keeps_the_gains_that_the_noise_gives_it():
    """The optimal observer has ω_n⁴ = W/(VI²) and ζ = 1/√2."""
    natural = (0.002 / np.radians(0.2) / 1.13) ** 0.5
    assert has_poles(loop_of("classical-optimal-observer"), [natural * (-1 + 1j) / 2**0.5], 1e-3)


def test_the_integrator_of_a_users_own_law_is_in_its_loop():
    """The example puts all three poles of each axis at −0.5 rad/s."""
    example = Path(__file__).parents[3] / "examples/integral.py"
    poles = loop_of("classical-pid", BALANCED, law=f"{example}:control").poles
    assert_allclose(np.poly(poles[abs(poles + 0.5) < 0.3]), np.poly([-0.5] * 9), rtol=0.03)


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_a_delayed_rate_loop_has_the_roots_and_the_response_of_its_difference_equation(steps):
    """ω[k+1] = ω[k] − 0.3ω[k − D], so L = 0.3/(zᴰ(z − 1))."""
    keys = "step_s=0.1", f"control.rate_damping.time_constant_s={0.1 / 0.3}"
    loop = loop_of("classical-rate-damping", *keys).delayed(steps)
    roots = np.roots(np.polyadd([1, -1] + [0] * steps, [0.3])).astype(complex)
    assert has_poles(loop, np.log(roots) / 0.1, rtol=1e-6)
    z = np.exp(0.1j * 7)
    plant, gain = loop.response(np.array([7.0]))
    inverse = np.linalg.inv([[1.3, 0.2, 0.08], [0.2, 0.9, 0.09], [0.08, 0.09, 1.8]])
    assert_allclose(gain[0], 0.3 / (z**steps * (z - 1)) * np.eye(3), atol=1e-7)
    assert_allclose(abs(plant[0, 3:]), abs(0.1 / (z - 1) * inverse), atol=1e-7)


@pytest.mark.parametrize("estimator", ["observer", "mekf"])
def test_with_slow_and_late_fixes_the_pole_has_the_growth_and_frequency_of_the_flight(estimator):
    """It turns by more than π between two fixes, so their own rate would alias it."""
    sensor = "vehicle.attitude_sensor={period_s=0.7, delay_s=0.23}"
    wheels = "vehicle.wheels.lag_s=0.3", "control.pid.bandwidth_rad_s=5"
    start = "guidance.euler_zyx_deg=[0, 0, 0]", "initial.rate_rad_s=[0, 0, 1e-13]"
    keys = [BALANCED, sensor, *wheels, *start, f"estimation.filter={estimator}", "duration_s=30"]
    scenario = load_scenario("classical-pid", keys)
    rates = np.concatenate([b.truths["rate_rad_s"][:, 2].copy() for b in fly_direct(scenario)])
    rates = rates[: np.argmax(abs(rates) > 1e-4) or None]
    # Prony's method on every 70th step: r[n+2] = p·r[n+1] + q·r[n].
    r = rates[len(rates) // 2 :: 70]
    rows = np.column_stack([r[1:-1], r[:-2]]) / np.hypot(r[1:-1], r[:-2])[:, None]
    p, q = np.linalg.lstsq(rows, r[2:] / np.hypot(r[1:-1], r[:-2]))[0]
    growth = np.log(abs(np.roots([1, -p, -q])).max()) / 0.7
    loop = linearise(operating_points(scenario)[0])
    assert loop.growth_rad_s == pytest.approx(growth, rel=0.03)
    if estimator == "mekf":
        crossings = np.flatnonzero(np.diff(np.sign(rates[len(rates) // 2 :])))
        frequency = np.pi / (0.01 * np.diff(crossings).mean())
        assert abs(loop.poles[0].imag) == pytest.approx(frequency, rel=0.01)


def test_a_spinning_target_leaves_the_poles_that_the_law_gives_its_error():
    """Feed-forward leaves θ̈ + 2ω_nθ̇ + ω_n²θ = 0 in the axes that turn with the target."""
    keys = "control.law=pid", "control.pid={bandwidth_rad_s=0.5, damping=0.6, integral_share=0}"
    assert has_poles(loop_of("classical-tracking", *keys), [-0.3 + 0.4j], rtol=0.02)


def test_a_law_with_a_corner_on_target_is_not_linear(tmp_path):
    law = tmp_path / "root.py"
    law.write_text(
        "import numpy as np\n\n\n"
        "def control(now):\n"
        "    return -np.sign(now.rate_error) * np.sqrt(np.abs(now.rate_error)) - now.error\n"
    )
    with pytest.raises(NotLinear, match="is not linear"):
        loop_of("classical-pid", law=f"{law}:control")
