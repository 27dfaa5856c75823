"""Cubillos's four forms, against the equations of motion and against the printed matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from fsw.jit import entry, new
from fsw.models.rigid_body import RigidBody, prepare_body
from fsw.sdc import FORMS
from fsw.sdc.form import Model
from fsw.state import Estimate, Reference

SKEWED = np.array([[1.3, 0.2, 0.08], [0.2, 0.9, 0.09], [0.08, 0.09, 1.8]])
every_form = pytest.mark.parametrize("letter", "abcd")
triples = st.tuples(*[st.floats(-1.7, 1.7)] * 3).map(np.array)


def written(letter, inertia, error, rate, momentum=(0, 0, 0)):
    form, body, model = FORMS[f"gibbs-{letter}"], new(RigidBody), new(Model, n=6)
    estimate, reference = new(Estimate), new(Reference)
    prepare_body(body, inertia)
    reference.error[:], reference.rate_error_rad_s[:] = error, rate
    estimate.wheel_momentum_nms[:] = momentum
    write = entry(form.write, form.prepare(body), estimate, reference, model)
    write()
    write()  # a second call must not add to the first
    return model


@every_form
@given(turn=triples, rate=triples, momentum=triples, torque=triples, sign=st.sampled_from([1, -1]))
def test_ax_plus_bu_is_the_true_derivative(letter, turn, rate, momentum, torque, sign):
    attitude = Rotation.from_rotvec(turn)
    model = written(letter, SKEWED, sign * attitude.as_quat(), rate, momentum)

    def gibbs(time):
        quaternion = (attitude * Rotation.from_rotvec(rate * time)).as_quat()
        return quaternion[:3] / quaternion[3]

    acceleration = np.linalg.solve(SKEWED, torque - np.cross(rate, SKEWED @ rate + momentum))
    derivative = model.a @ model.x + model.b @ torque
    assert_allclose(model.x, [*gibbs(0), *rate], atol=1e-12)
    assert_allclose(derivative[:3], (gibbs(1e-6) - gibbs(-1e-6)) / 2e-6, rtol=1e-7, atol=1e-7)
    assert_allclose(derivative[3:], acceleration, atol=1e-12)


@every_form
def test_on_principal_axes_the_rate_block_is_the_published_one(letter):
    (j1, j2, j3), (w1, w2, w3) = (310.0, 360.0, 530.0), (-0.5, 1.0, 0.7)
    c1, c2, c3 = (j2 - j3) / j1, (j3 - j1) / j2, (j1 - j2) / j3
    published = {
        "a": [[0, c1 * w3, 0], [c2 * w3, 0, 0], [0, c3 * w1, 0]],
        "b": [[0, 0, c1 * w2], [c2 * w3, 0, 0], [0, c3 * w1, 0]],
        "c": [[w2, -w1, c1 * w2], [c2 * w3, w3, -w2], [-w3, c3 * w1, w1]],
        "d": np.array([[0, c1 * w3, c1 * w2], [c2 * w3, 0, c2 * w1], [c3 * w2, c3 * w1, 0]]) / 2,
    }
    model = written(letter, np.diag([j1, j2, j3]), [0, 0, 0, 1], (w1, w2, w3))
    assert_allclose(model.a[3:, 3:], published[letter], atol=1e-15)


def test_half_a_turn_leaves_the_form_finite():
    model = written("b", SKEWED, [0, 0.6, 0.8, 0], (0, 0, 0))
    assert np.isfinite(model.a).all()
    assert_allclose(model.x[:3], [0, 600, 800])
