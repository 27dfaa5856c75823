"""Modified Rodrigues parameters and the rate: σ̇ = ¼((1 − σᵀσ)I + 2[σ×] + 2σσᵀ)ω.

Past half a turn σ is taken from the shadow set, so |σ| ≤ 1 and the form is controllable everywhere.
"""

from fsw.jit import kernel
from fsw.maths.attitude import quat, shorter
from fsw.maths.vectors import X_AXIS, Y_AXIS, Z_AXIS, cross, dot, scaled, store
from fsw.models.rigid_body import RigidBody
from fsw.sdc.form import Form, Model, write_rate_rows
from fsw.state import Estimate, Reference


@kernel
def write(body: RigidBody, estimate: Estimate, reference: Reference, model: Model) -> None:
    x, y, z, scalar = shorter(quat(reference.error))
    sigma = scaled(1.0 / (1.0 + scalar), (x, y, z))
    store(model.x, sigma)
    axes = (X_AXIS, Y_AXIS, Z_AXIS)
    for j in range(3):
        turned = cross(sigma, axes[j])
        for i in range(3):
            model.a[i, 3 + j] = 0.5 * (turned[i] + sigma[i] * sigma[j])
        model.a[j, 3 + j] += 0.25 * (1.0 - dot(sigma, sigma))
    write_rate_rows(body, estimate, reference, model)


FORM = Form("mrp", "modified Rodrigues parameters", 6, 0.25, write)
