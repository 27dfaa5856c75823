"""The state of the `quaternion` form, with all of ė_v put on the rate: ė_v = ½(e₄I + [e_v×])ω."""

import math

from fsw.jit import kernel
from fsw.maths.vectors import vec
from fsw.models.rigid_body import RigidBody
from fsw.sdc.form import Form, Model, write_rate_rows
from fsw.sdc.quaternion import SCALAR_FLOOR
from fsw.state import Estimate, Reference


@kernel
def write(body: RigidBody, estimate: Estimate, reference: Reference, model: Model) -> None:
    a, error = model.a, reference.error
    x, y, z = vec(error)
    a[0, 4], a[0, 5], a[1, 5] = -0.5 * z, 0.5 * y, -0.5 * x
    a[1, 3], a[2, 3], a[2, 4] = 0.5 * z, -0.5 * y, 0.5 * x
    for i in range(3):
        model.x[i] = error[i]
        a[i, 3 + i] = 0.5 * math.copysign(max(abs(error[3]), SCALAR_FLOOR), error[3])
    write_rate_rows(body, estimate, reference, model)


FORM = Form("quaternion-rate", "the quaternion form's state, factored on the rate", 6, 0.5, write)
