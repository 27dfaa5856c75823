import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from fsw.maths import attitude

vectors = st.tuples(*[st.floats(-3, 3)] * 3)
rotations = vectors.map(Rotation.from_rotvec)
directions = rotations.map(lambda rotation: tuple(rotation.apply([1.0, 0.0, 0.0])))


def quat(rotation):
    return tuple(rotation.as_quat())


def same(quaternion, rotation, tolerance=1e-13):
    return Rotation.from_quat(quaternion).approx_equal(rotation, atol=tolerance)


@given(rotations, rotations, vectors)
def test_products_and_rotations_agree_with_scipy(p, q, v):
    assert same(attitude.product(quat(p), quat(q)), p * q)
    assert attitude.rotate(quat(p), v) == pytest.approx(p.apply(v), abs=1e-13)
    assert attitude.angle_of(quat(p)) == pytest.approx(p.magnitude(), abs=1e-13)


@given(vectors, st.sampled_from([1.0, 3e-3, 1e-9]))
def test_rotation_vectors_agree_with_scipy(vector, size):
    turn = Rotation.from_rotvec(size * np.array(vector))
    assert same(attitude.from_rotation_vector(tuple(size * np.array(vector))), turn, 1e-15)
    assert Rotation.from_rotvec(attitude.to_rotation_vector(quat(turn))).approx_equal(turn, 1e-13)


@given(rotations)
@example(Rotation.from_euler("ZYX", [30, 90, 10], degrees=True))
@example(Rotation.from_euler("ZYX", [30, -90, 10], degrees=True))
def test_euler_angles_give_back_the_attitude_even_at_a_right_angle_of_pitch(rotation):
    angles = attitude.to_euler(quat(rotation))
    assert same(quat(Rotation.from_euler("ZYX", angles)), rotation)
    assert np.all(np.abs(angles) <= [np.pi, np.pi / 2, np.pi])


@given(directions, directions)
@example((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0))
@example((1.0, 0.0, 0.0), (-1.0, 1e-7, 0.0))
def test_the_shortest_turn_arrives_and_is_no_longer_than_the_angle_between(start, end):
    end = tuple(np.array(end) / np.linalg.norm(end))
    turn = Rotation.from_quat(attitude.shortest_turn(start, end))
    assert turn.apply(start) == pytest.approx(end, abs=1e-7)
    angle = np.arctan2(np.linalg.norm(np.cross(start, end)), np.dot(start, end))
    assert turn.magnitude() == pytest.approx(angle, abs=1e-7)


def test_the_swept_turn_accounts_for_coning():
    before, after, seconds = np.array([0.3, 0.0, 0.1]), np.array([0.0, 0.3, 0.1]), 0.05

    def turning(t, matrix):
        rate = before + (after - before) * t / seconds
        return (matrix.reshape(3, 3) @ np.cross(np.eye(3), rate)).ravel()

    end = solve_ivp(turning, (0, seconds), np.eye(3).ravel(), rtol=1e-12, atol=1e-14).y[:, -1]
    expected = Rotation.from_matrix(end.reshape(3, 3)).as_rotvec()
    assert attitude.swept(tuple(before), tuple(after), seconds) == pytest.approx(expected, abs=1e-7)
