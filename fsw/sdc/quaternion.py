"""The error quaternion's vector part and the rate: ė_v = −½ω × e_v + ½e₄ω."""

import math

from fsw.jit import kernel
from fsw.maths.vectors import vec
from fsw.models.rigid_body import RigidBody
from fsw.sdc.form import Form, Model, write_rate_rows
from fsw.state import Estimate, Reference

# At half a turn e₄ is 0 and the form loses control of the attitude. The floor acts within 0.12° of
# there, and barely moves the gain, whose attitude part tends to a constant.
SCALAR_FLOOR = 1e-3


@kernel
def write(body: RigidBody, estimate: Estimate, reference: Reference, model: Model) -> None:
    a, error = model.a, reference.error
    wx, wy, wz = vec(reference.rate_error_rad_s)
    a[0, 1], a[0, 2], a[1, 2] = 0.5 * wz, -0.5 * wy, 0.5 * wx
    a[1, 0], a[2, 0], a[2, 1] = -0.5 * wz, 0.5 * wy, -0.5 * wx
    for i in range(3):
        model.x[i] = error[i]
        a[i, 3 + i] = 0.5 * math.copysign(max(abs(error[3]), SCALAR_FLOOR), error[3])
    write_rate_rows(body, estimate, reference, model)


FORM = Form("quaternion", "the error quaternion's vector part", 6, 0.5, write)
