import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_are

from fsw.laws import LAWS
from fsw.laws.defaults.probe import gain_on_target
from fsw.laws.defaults.stability import is_stable
from hil.runner.direct import measure
from hil.scenario import load_scenario

NO_WEIGHTS = [f"control.{key}=unset" for key in ("q", "r", "jets.r", "wheel_input")]


def sphere(moment, step_s, *assignments, law="lqr"):
    inertia = f"vehicle.inertia_kg_m2={(moment * np.eye(3)).tolist()}"
    wheels = "vehicle.wheels.inertia_kg_m2=1e-9"
    return load_scenario(
        "amazonia1-sun", [inertia, wheels, f"step_s={step_s}", *assignments], law=law
    )


def growth(moment, step_s, lag_s, gain):
    """Of θ, ω, the motor's torque and the late command over one step, by the matrix exponential."""
    motion = np.diag([1, 1 / moment, 1 / lag_s], 1) - np.diag([0, 0, 1 / lag_s, 0])
    step = expm(motion * step_s)
    step[3] = -gain[0], -gain[1], 0, 0
    return np.abs(np.linalg.eigvals(step)).max()


@settings(max_examples=40)
@given(st.floats(-2.5, 1), st.floats(-2, 0), st.floats(-3, -0.5))
def test_the_identity_is_kept_wherever_it_is_stable(log_moment, log_step, log_lag):
    moment, step_s, lag_s = 10**log_moment, 10**log_step, 10**log_lag
    b = np.array([[0], [1 / moment]])
    gain = (b.T @ solve_continuous_are([[0, 0.5], [0, 0]], b, np.eye(2), 1))[0] * [0.5, 1]
    margins = {growth(moment, step_s, lag_s, share * gain) < 1 for share in (0.98, 1.02)}
    assume(len(margins) == 1)
    design = sphere(moment, step_s, f"vehicle.wheels.lag_s={lag_s}").design(False)
    assert design.weights.are_given != margins.pop()
    flown = gain_on_target(LAWS["lqr"], design, None)[0, [0, 3]]
    assert design.weights.are_given or flown == pytest.approx(gain, rel=1e-4)
    assert growth(moment, step_s, lag_s, flown * (2 if design.weights.are_given else 1)) < 1


@pytest.mark.parametrize("law", ["lqr", "sdre", "sdre-hinf", "hinf-coprime", "state-feedback"])
@pytest.mark.parametrize("form", ["quaternion", "mrp", "quaternion7"])
def test_derived_weights_damp_each_axis_critically_within_the_torque(law, form):
    form = "quaternion" if law == "state-feedback" else form
    scenario = load_scenario(
        "amazonia1-sun", ["vehicle=conasat", "step_s=0.2", f"control.form={form}"], law=law
    )
    design = scenario.design(False)
    gain = gain_on_target(LAWS[law], design, getattr(scenario.control, LAWS[law].table, None))
    frequency = np.sqrt(0.000625 / (0.0574 - 0.00015))
    wanted = np.kron([frequency**2, 2 * frequency], design.inertia)
    assert gain == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("weight", ["q=1", "r=1"])
def test_a_weight_that_is_given_is_flown_even_if_it_is_unstable(weight):
    design = sphere(0.01, 0.1, f"control.{weight}").design(False)
    assert np.array_equal(design.weights.torque_matrix(1.0), np.eye(3))
    assert not is_stable(design, gain_on_target(LAWS["lqr"], design, None))


def test_the_defaults_allow_for_the_resonance_of_a_slow_speed_drive():
    wheels = "vehicle.wheels={command='speed', lag_s=0.2, inertia_kg_m2=2e-4, max_torque_nm=4e-3}"
    flight = 0.06, 0.025, wheels, "duration_s=200"
    assert measure(sphere(*flight)).final.rate_error_rad_s < 1e-6
    assert measure(sphere(*flight, "control.r=1")).final.rate_error_rad_s > 1e-4


def test_sdre_hinf_falls_back_on_a_gain_that_is_stable():
    design = sphere(0.01, 0.1, law="sdre-hinf").design(False)
    gain = LAWS["sdre-hinf"].prepare(design, None).regulator.fixed_gain[0, [0, 3]] * [0.5, 1]
    assert growth(0.01, 0.1, 1e-6, gain) < 1


def test_the_detumble_law_gets_weights_of_its_own():
    detumbles = "control.detumble_law=lqr", "modes.detumble_above_rad_s=0.1"
    scenario = sphere(0.01, 0.1, *detumbles, law="pid")
    assert scenario.design(False, detumbling=True).weights.are_given


@pytest.mark.parametrize(
    ("law", "changes"),
    [
        *((law, []) for law in ("pid", "quaternion-feedback", "jet-slew", "internal-model")),
        ("state-feedback", []),
        ("sdre", NO_WEIGHTS),
        ("pid", ["modes.max_rate_rad_s=0.2", "control.actuators=wheels"]),
    ],
)
def test_the_table_slews_through_the_jets_dead_zone_and_within_its_rate_limit(law, changes):
    result = measure(load_scenario("ufabc-serial", changes, law=law))
    assert result.final.mode == "fine" and result.final.pointing_error_deg < 0.2
