"""The compiled law does what Python does with the same text."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_continuous_are
from scipy.spatial.transform import Rotation

from fsw.user_law.library import ELEMENTWISE

LAWS = {
    "arrays": """
        K = np.array([[1, 2, 3], [4, 5, 6], [7, 8, 10]])
        def skew(v):
            return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]], dtype=float)
        def control(now):
            e, w = now.error, np.asarray(now.rate, float)
            x = np.r_[e, w].reshape(6, 1)
            M = np.block([K, skew(w) + np.outer(e, w).T])
            u = np.zeros(3)
            u[:2] += (M @ x).ravel()[1:] / np.linalg.norm(x)
            u[2] = np.trace(M[:, 3:]) + e.dot(w) + np.sum(w**2) + sum(e) + np.mean(w) + np.prod(e)
            u -= np.cross(w, now.inertia.dot(w)) * 1e-3 + np.einsum("ij,j", np.diag(e), w)
            return u + np.linalg.norm(M, axis=1) + np.hstack([e, w])[::2] + np.ones_like(w)
    """,
    "limits": """
        from numpy import clip, sign
        from math import atan2
        def control(now):
            e, w = now.error, now.rate
            a = clip(e, -0.3, [0.1, 0.2, 0.3]) + sign(w) * np.abs(e) + np.maximum(w, 0) + e % 0.3
            b = max(-0.2, min(0.2, w[0])) + max(abs(v) for v in e) + np.max(w) + np.amin(e)
            c = atan2(e[0], e[1]) + math.hypot(*w) + float(math.acos(e[2])) + 2**e[0] + w[1] // 0.1
            a += math.log(abs(w[0]), 2) + np.nan_to_num(np.sqrt(e))
            return [a[0] + b, a[1] + c, a[2] * np.float64(w[2]) + np.linalg.norm(w, np.inf)]
    """,
    "branches": """
        def axis(e, w):
            if abs(e) < 0.3:
                return 0
            if e + w > 0:
                way = -1
            if e + w <= 0:
                way = 2
            return way * w
        def control(now):
            u = np.array([axis(e, w) for e, w in zip(now.error, now.rate)])
            u[np.argmax(now.rate)] *= 3
            return np.where(now.error > 0, u, u + 1)
    """,
    "linear algebra": """
        from scipy.linalg import expm, inv, norm
        def control(now):
            A = np.outer(now.error, now.rate) + np.eye(3)[[1, 2, 0]] * now.rate
            np.fill_diagonal(A, [0, now.error[0], 2])
            B = expm(np.eye(3) * now.step) @ np.linalg.inv(now.inertia)
            B[0] += inv(A)[1] * norm(now.rate)
            return np.linalg.solve(A, now.error) + np.linalg.inv(A)[0] * np.linalg.det(A) + B[0]
    """,
    "state": """
        from dataclasses import dataclass, field
        total, count, latched, last = np.zeros(3), 0, False, [0, 0, 0]
        notes = {"peak": 0.0, "name": "text"}
        @dataclass
        class Lag:
            share: float
            value: np.ndarray = field(default_factory=lambda: np.zeros(3))
            def __call__(self, x):
                self.value = self.value + self.share * (np.tanh(x) - self.value)
                return self.value
        lags = [Lag(0.1), Lag(0.5)]
        def make_delay():
            held = 1.0
            def delay(x):
                nonlocal held
                held, out = x, held
                return out
            return delay
        delay = make_delay()
        def control(now, kept=np.ones(2)):
            global count, latched, last
            total[:] += now.error * now.dt
            count += 1
            latched = latched or now.rate[0] > 0.5
            notes["peak"] = max(notes["peak"], now.rate[1])
            control.calls += 2
            kept *= 0.9
            change, last = now.error - last, now.error
            u = total + change + lags[1](lags[0](now.rate)) + notes["peak"] + delay(now.rate[2])
            return u + latched + (count > 10) + control.calls + kept[1]
        control.calls = 0
    """,
    "every elementwise function": f"""
        FUNCTIONS = [{", ".join(f"(np.{f.__name__}, {f.nin})" for f in ELEMENTWISE)}]
        def control(now):
            x, y = np.abs(now.error), now.rate
            return [sum(
                getattr(np, f.__name__)(*[x[0] + (f.__name__ == "arccosh"), y[0]][:count])
                for f, count in FUNCTIONS
            ), 0, 0]
    """,
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", LAWS)
def test_the_kernel_gives_what_python_gives(compiled, name):
    law, python = compiled(LAWS[name]), {"__name__": __name__}
    exec(compile(law.source, "law.py", "exec", dont_inherit=True), python)
    for error, rate in np.random.default_rng(1).uniform(-1, 1, (100, 2, 3)):
        now = SimpleNamespace(
            error=error, rate=rate, inertia=law.design.inertia, step=0.05, dt=0.05
        )
        assert law(error, rate) == pytest.approx(python["control"](now), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("history", "push"),
    [
        ("deque([np.zeros(3)] * 3, 3)", "past.append(now.rate)"),
        ("[np.zeros(3)] * 3", "past.append(now.rate); past.pop(0)"),
        ("(np.zeros(3),) * 3", "past = past[1:] + (now.rate,)"),
    ],
)
def test_a_history_of_vectors_is_a_delay_line(compiled, history, push):
    law = compiled(f"""
        from collections import deque
        past = {history}
        def control(now):
            global past
            {push}
            return past[0] + past[1]
    """)
    assert [law(rate=(0, 10**k, 0))[1] for k in range(4)] == [0, 1, 11, 110]


def test_a_count_is_kept_in_slots_inside_a_tuple_and_in_a_helpers_default(compiled):
    law = compiled("""
        class Count:
            __slots__ = ["n"]
            def __init__(self): self.n = 0
        counts = (Count(), Count())
        def tick(n=[0]):
            n[0] += 3
            return n[0]
        def control(now):
            for k, count in enumerate(counts): count.n += k + 1
            return counts[0].n, counts[1].n, tick()
    """)
    assert [list(law()) for _ in range(2)] == [[1, 2, 3], [2, 4, 6]]


def test_state_starts_afresh_when_the_mode_changes(compiled):
    law = compiled("""
        total = 5.0
        def control(now):
            global total
            total += 1
            return total, 0, 0
    """)
    assert [law()[0] for _ in range(3)] == [6, 7, 8]
    law.demand.restart = True
    assert law()[0] == 6


def test_dt_is_the_time_since_the_last_packet_and_never_zero(compiled):
    law = compiled("def control(now): return now.dt, now.step, now.max_torque")
    assert list(law()) == [0.05, 0.05, 0.075]
    law.estimate.elapsed_s = 0.15
    assert law()[0] == 0.15


def test_the_attitude_as_a_matrix_and_as_angles_is_scipys(compiled):
    law = compiled("def control(now): return now.euler + now.rotation @ now.error_rotation[0]")
    attitude, error = Rotation.from_rotvec([[0.4, -1.2, 2.0], [0.3, 0.2, -0.5]])
    law.estimate.quaternion[:] = attitude.as_quat()
    wanted = attitude.as_euler("ZYX") + attitude.apply(error.as_matrix()[0])
    assert law(error.as_quat()) == pytest.approx(wanted)


def test_a_law_can_look_for_nan(compiled):
    law = compiled("""
        def control(now):
            root = np.sqrt(now.rate)
            return np.isnan(root) + 2.0 * math.isfinite(1 / root[2])
    """)
    assert list(law(rate=(-1, 1, 1))) == [3, 2, 2] and list(law(rate=(1, 1, 0))) == [0, 0, 0]


def test_parameters_are_set_by_name_in_any_case(compiled):
    text = """
        def control(now, Kp=1.0, axes=np.ones(3), *, flip=False, kind="a", offset):
            return (-1 if flip else 1) * Kp * axes * now.error + offset + (kind == "b")
    """
    sets = ["Kp=[1, 2, 3]", "axes=[1, 1, 0]", "flip=true", "kind='b'", "offset=10"]
    law = compiled(text, *(f"control.own.{assignment}" for assignment in sets))
    assert list(law(error=(1, 1, 1))) == [10, 9, 11]


def test_a_raise_or_a_failed_assert_in_flight_gives_nan(compiled):
    law = compiled("""
        def control(now):
            assert now.rate[0] < 1, "too fast"
            if now.rate[1] > 1:
                raise ValueError("too fast")
            return -now.rate
    """)
    assert list(law(rate=(0.5, 0.5, 0))) == [-0.5, -0.5, 0]
    assert np.isnan([law(rate=(2, 0, 0)), law(rate=(0, 2, 0))]).all()


def test_a_limit_does_not_hide_a_nan(compiled):
    law = compiled("""
        def control(now):
            root = np.sqrt(now.rate)
            return np.clip(root[0], -1, 1), max(-1, min(1, root[1])), np.sign(root[2])
    """)
    assert np.isnan(law(rate=(-1, -1, -1))).all()


def test_a_function_from_the_api_is_copied_and_its_module_left_alone(compiled):
    total = np.zeros(3)

    def control(now):
        total[:] += np.sin(now.error)
        return total

    law = compiled(control)
    law(error=(1, 0, 0))
    assert law(error=(1, 0, 0))[0] == pytest.approx(2 * np.sin(1))
    assert total.dtype == float and not total.any() and type(np).__name__ == "module"


RICCATI = """
    B = np.vstack([np.zeros((3, 3)), np.eye(3)])
    def control(now):
        if now.error[0] > 0:
            return 0
        A = np.eye(6, k=3) * now.rate[0] + np.diag(np.r_[0, 0, 0, now.rate])
        return solve_care(A, B, np.eye(6), 2 + now.error[1])[0, [0, 3, 1]]
"""


@pytest.fixture(scope="module")
def riccati_law(compiled):
    return compiled(RICCATI)


@given(st.floats(0.1, 3), st.floats(-1, 1))
def test_the_solver_in_flight_agrees_with_scipy(riccati_law, rate, weight):
    a = np.eye(6, k=3) * rate + np.diag([0, 0, 0, rate, 0.2, -0.3])
    x = solve_continuous_are(a, np.eye(6, 3, -3), np.eye(6), (2 + weight) * np.eye(3))
    assert riccati_law((0, weight, 0), (rate, 0.2, -0.3)) == pytest.approx(
        x[0, [0, 3, 1]], abs=1e-7
    )


def test_the_solver_is_warm_and_runs_only_where_its_branch_is_taken(compiled):
    law = compiled(RICCATI)
    for k in range(10):
        law(error=(k % 2, 0, 0), rate=(1 + 1e-3 * k, 0, 0))
    assert law.demand.solves.tolist() == (4, 1, 0)


def test_a_failing_solver_holds_its_last_answer_for_a_time_and_then_gives_nan(compiled):
    law = compiled(RICCATI, "control.hold_gain_s=0.25")
    assert np.isnan(law(rate=(0, 0, 0))).all()
    law.estimate.elapsed_s = 0.1
    good = law(rate=(1, 0, 0))
    first, second, third = (law(rate=(0, 0, 0)) for _ in range(3))
    assert list(first) == list(second) == list(good) and np.isnan(third).all()
