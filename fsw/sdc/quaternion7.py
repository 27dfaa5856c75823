"""The whole error quaternion and the rate (Romero 2021, 5.12, where it is named after Gibbs).

The rows of the `quaternion` form, and ė₄ = −½ωᵀe_v. No row depends on e₄, which is fed back as 0.
"""

import math

from fsw.jit import kernel
from fsw.maths.vectors import norm, vec
from fsw.models.rigid_body import RigidBody
from fsw.sdc.form import Form, Model, write_rate_rows
from fsw.sdc.quaternion import SCALAR_FLOOR
from fsw.state import Estimate, Reference

# At rest nothing moves e₄, and the form cannot be stabilised. Below this rate e₄ is cut loose as a
# stable state, which leaves exactly the gain of the `quaternion` form.
HAND_OVER_RAD_S = 1e-6


@kernel
def write(body: RigidBody, estimate: Estimate, reference: Reference, model: Model) -> None:
    a, error, rate = model.a, reference.error, vec(reference.rate_error_rad_s)
    wx, wy, wz = rate
    a[0, 1], a[0, 2], a[1, 2] = 0.5 * wz, -0.5 * wy, 0.5 * wx
    a[1, 0], a[2, 0], a[2, 1] = -0.5 * wz, 0.5 * wy, -0.5 * wx
    at_rest = norm(rate) < HAND_OVER_RAD_S
    a[3, 3] = -1.0 if at_rest else 0.0
    for i in range(3):
        model.x[i] = error[i]
        a[i, 4 + i] = 0.5 * math.copysign(max(abs(error[3]), SCALAR_FLOOR), error[3])
        a[3, i] = 0.0 if at_rest else -0.5 * rate[i]
    write_rate_rows(body, estimate, reference, model)


FORM = Form("quaternion7", "the whole error quaternion, as in Romero's study", 7, 0.5, write)
