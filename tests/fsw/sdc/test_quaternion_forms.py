"""The forms quaternion7, quaternion-rate and mrp, and blends, against SciPy's rotations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_continuous_are
from scipy.spatial.transform import Rotation

from fsw.config.errors import InputError
from fsw.jit import new
from fsw.models.rigid_body import RigidBody, prepare_body
from fsw.sdc import FORMS
from fsw.sdc.blend import blend
from fsw.sdc.form import Model
from fsw.state import Estimate, Reference

INERTIA = np.array([[310.0, 1.11, 1.01], [1.11, 360.0, -0.35], [1.01, -0.35, 530.7]])
BLEND = blend(FORMS["quaternion"], FORMS["quaternion-rate"], 0.3)


def triples(size):
    return st.tuples(*[st.floats(-size, size)] * 3).map(np.array)


def model_at(form, error, rate, wheel_momentum=(0, 0, 0)):
    body, estimate, reference = new(RigidBody), new(Estimate), new(Reference)
    prepare_body(body, INERTIA)
    reference.error[:], reference.rate_error_rad_s[:] = error, rate
    estimate.wheel_momentum_nms[:] = wheel_momentum
    model = new(Model, n=form.states)
    form.write(form.prepare(body) if form.prepare else body, estimate, reference, model)
    return model


def gain(model):
    states = len(model.x)
    return model.b.T @ solve_continuous_are(model.a, model.b, np.eye(states), np.eye(3))


@pytest.mark.parametrize(
    ("form", "attitude_states"),
    [
        (FORMS["quaternion7"], lambda turn: turn.as_quat()),
        (FORMS["quaternion-rate"], lambda turn: turn.as_quat()[:3]),
        (FORMS["mrp"], lambda turn: turn.as_mrp()),
        (BLEND, lambda turn: turn.as_quat()[:3]),
    ],
    ids=["quaternion7", "quaternion-rate", "mrp", "blend"],
)
@given(triples(1.7), triples(0.5), triples(12), triples(1))
def test_a_form_gives_the_true_derivative(form, attitude_states, turn, rate, momentum, torque):
    rate, attitude = rate + 0.6, Rotation.from_rotvec(turn)
    model = model_at(form, attitude.as_quat(), rate, momentum)
    after, before = (attitude * Rotation.from_rotvec(rate * dt) for dt in (1e-6, -1e-6))
    turning = (attitude_states(after) - attitude_states(before)) / 2e-6
    speeding = np.linalg.solve(INERTIA, torque - np.cross(rate, INERTIA @ rate + momentum))
    assert model.a @ model.x + model.b @ torque == pytest.approx([*turning, *speeding], abs=1e-8)


def test_mrp_takes_the_shadow_set_past_half_a_turn():
    half = np.radians(200) / 2
    model = model_at(FORMS["mrp"], [np.sin(half), 0, 0, np.cos(half)], [0, 0, 0])
    assert model.x[:3] == pytest.approx([np.tan(np.radians(-160) / 4), 0, 0])


def test_quaternion7_has_the_quaternion_forms_gain_at_rest():
    error, rate = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_quat(), [5e-7, 0, 0]
    seven, six = (
        gain(model_at(FORMS[name], error, rate)) for name in ("quaternion7", "quaternion")
    )
    assert np.delete(seven, 3, axis=1) == pytest.approx(six, abs=1e-9)


def test_a_blend_lies_between_its_forms():
    state = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_quat(), [0.1, 0.2, -0.3]
    first, second = (model_at(FORMS[name], *state).a for name in ("quaternion", "quaternion-rate"))
    assert np.abs(first - second).max() > 0.1
    assert model_at(BLEND, *state).a == pytest.approx(0.7 * first + 0.3 * second)


def test_forms_on_different_states_are_not_blended(rig):
    with pytest.raises(InputError, match=r"control\.blend\.form .*state"):
        rig("amazonia1-sun", "control.blend.form=mrp")


@pytest.mark.parametrize(
    "setting",
    ["control.form=mrp", "control.form=quaternion7", "control.blend.form=quaternion-rate"],
)
def test_sdre_finds_the_sun_on_each_form(rig, setting):
    flown = rig("amazonia1-sun", setting, "step_s=0.25", "initial.rate_rad_s=[0,0,0.01]").fly(1200)
    assert flown.telemetry.reference.pointing_error_rad < 1e-5
    assert flown.telemetry.demand.solves.failed == 0
