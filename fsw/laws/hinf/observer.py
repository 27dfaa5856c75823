"""The observer inside a dynamic H∞ controller, which then feeds back u = −Kx̂.

    dx̂/dt = A_o·x̂ + B·u + H(x − x̂)

It is driven by the torque that was really applied, so it does not wind up. It is stepped by the
backward Euler rule, which is stable however large H grows as γ nears its smallest value.
"""

from fsw.jit import Record, Vector, kernel, shape
from fsw.laws.law import Design
from fsw.laws.riccati.regulator import Regulator, feed_back
from fsw.maths.vectors import dot, row, subtract, vec
from fsw.models.rigid_body import feed_forward
from fsw.riccati.blocks import Block, cells
from fsw.riccati.dense import combine, divide, set_identity
from fsw.state import Demand, Estimate, Reference

# An attitude state that moves this far in one step has jumped: the target has changed, or the
# error has wrapped at half a turn. The observer would take that for motion.
JUMP_RAD = 0.5


class HinfObserver(Record):
    a: Block  # A_o
    gain: Block  # H
    left: Block  # scratch
    right: Block
    state: Vector = shape("n")  # x̂
    measured: Vector = shape("n")  # x, at the last step
    jump: float
    running: bool


def prepare_observer(observer: HinfObserver, design: Design) -> None:
    observer.jump = JUMP_RAD * design.form.per_radian


@kernel
def feed_back_observed(
    observer: HinfObserver,
    regulator: Regulator,
    estimate: Estimate,
    reference: Reference,
    demand: Demand,
) -> None:
    """Bring x̂ up to date and feed it back. If the observer is not running, it starts at x̂ = x."""
    x = regulator.model.x
    running = observer.running and not demand.restart
    for i in range(len(x) - 3):
        running &= abs(x[i] - observer.measured[i]) < observer.jump
    if running:
        _advance(observer, regulator, estimate, reference)
    for i in range(len(x)):
        # A fourth attitude state follows from the other three, and quaternion7 feeds it back as 0.
        observed = running and not 3 <= i < len(x) - 3
        observer.measured[i] = x[i]
        observer.state[i] = x[i] = observer.state[i] if observed else x[i]
    feed_back(regulator, estimate, reference, demand)
    for i in range(len(x)):  # a form writes only what is not zero, so it must find its own x
        x[i] = observer.measured[i]
    observer.running = True


@kernel(inline=True)
def _advance(
    observer: HinfObserver, regulator: Regulator, estimate: Estimate, reference: Reference
) -> None:
    """Solve (I − Δt(A_o − H))x̂⁺ = x̂ + Δt(Bu + Hx)."""
    model, elapsed = regulator.model, estimate.elapsed_s
    gain, right = cells(observer.gain), cells(observer.right)
    ahead = feed_forward(regulator.body, estimate, reference)
    torque = subtract(vec(estimate.applied_torque_nm), ahead)
    set_identity(observer.left)
    combine(observer.left, 1.0, observer.left, -elapsed, observer.a)
    combine(observer.left, 1.0, observer.left, elapsed, observer.gain)
    for i in range(len(right)):
        drive = dot(row(model.b, i), torque)
        for j in range(len(right)):
            drive += gain[i, j] * model.x[j]
        right[i, 0] = observer.state[i] + elapsed * drive
    divide(observer.left, observer.right)
    for i in range(len(right)):
        observer.state[i] = right[i, 0]
