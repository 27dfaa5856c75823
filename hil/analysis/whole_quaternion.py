"""Why the forms on all four components of the quaternion fail (Romero, 2021, 5.5, 5.10, 5.11)."""

from dataclasses import dataclass

import control
import numpy as np

from fsw.jit import Matrix, Vector, new
from fsw.maths.vectors import vec
from fsw.models.rigid_body import RigidBody, prepare_body, write_rate_dynamics
from fsw.riccati import RiccatiError, solve_care
from fsw.state import Telemetry


@dataclass(frozen=True)
class Failure:
    form: str
    rank: int  # of the controllability matrix, out of 7
    stuck_modes: list[complex]  # eigenvalues that no torque can move
    refusal: str | None  # by the Riccati solver


def whole_quaternion_forms(state: Telemetry, inertia: Matrix) -> dict[str, tuple[Matrix, Matrix]]:
    """A and B of each form, on the state (e, ω): ė = ½Ω(ω)e = ½Ξ(e)ω."""
    error, rate = state.reference.error, state.reference.rate_error_rad_s
    body, rates = new(RigidBody), np.zeros((7, 7))
    prepare_body(body, inertia)
    write_rate_dynamics(body, vec(rate), vec(state.estimate.wheel_momentum_nms), rates, 4)
    omega, xi = rates.copy(), rates.copy()
    omega[:3, :3], omega[:3, 3], omega[3, :3] = -_cross(rate) / 2, rate / 2, -rate / 2
    xi[:3, 4:], xi[3, 4:] = (error[3] * np.eye(3) + _cross(error[:3])) / 2, -error[:3] / 2
    b = np.vstack([np.zeros((4, 3)), body.inverse])
    return {"Ω": (omega, b), "Ξ": (xi, b)}


def explain(form: str, a: Matrix, b: Matrix) -> Failure:
    reachable = control.ctrb(a / max(np.abs(a).max(), 1e-300), np.linalg.qr(b)[0])
    directions, sizes, _ = np.linalg.svd(reachable)
    beyond = directions[:, sizes < 1e-12 * sizes[0]]
    stuck = np.linalg.eigvals(beyond.T @ a @ beyond)
    refusal = None
    try:
        solve_care(a, b, np.eye(7), np.eye(3))
    except RiccatiError as error:
        refusal = str(error)
    return Failure(form, 7 - len(stuck), list(map(complex, stuck)), refusal)


def _cross(v: Vector) -> Matrix:
    return np.cross(np.eye(3), v)
