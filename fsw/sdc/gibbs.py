"""The Gibbs vector g = e_v/e₄ and the rate, in Cubillos's four forms (2020, 6.2 to 6.5, and 6.15).

All have ġ = ½(I + [g×] + ggᵀ)ω. They differ in where they put each product (Jⱼ − Jₖ)ωⱼωₖ of Euler's
equations: in column j, in column k, or half in each. The thesis has principal axes and no
wheels. Products of inertia and the wheels' momentum stay where the other forms have them.
"""

import math
from functools import partial

from fsw.jit import Record, Vector, kernel, new, shape
from fsw.maths.vectors import X_AXIS, Y_AXIS, Z_AXIS, Vec, add, cross, scaled, store, vec
from fsw.models.rigid_body import RigidBody
from fsw.sdc.form import Form, Model, write_rate_rows
from fsw.sdc.quaternion import SCALAR_FLOOR
from fsw.state import Estimate, Reference


class Gibbs(Record):
    body: RigidBody
    moved: Vector = shape(3)  # kg m², by row: of ωⱼωₖ, from column k of −[ω×]I to column j
    padding: float  # rad/s of A for each rad/s of rate, in terms that cancel in A·x


def _prepare(shares: Vec, padding: float, body: RigidBody) -> Gibbs:
    """`shares` says how much of each row's product stands in column j, where i, j, k are cyclic."""
    form = new(Gibbs)
    form.body.inertia[:], form.body.inverse[:] = body.inertia, body.inverse
    moments = body.inertia.diagonal()
    for i, share in enumerate(shares):
        j, k = (i + 1) % 3, (i + 2) % 3
        form.moved[i] = share * (moments[j] - moments[k]) - moments[j]
    form.padding = padding
    return form


@kernel
def write(form: Gibbs, estimate: Estimate, reference: Reference, model: Model) -> None:
    a, error, rate = model.a, reference.error, vec(reference.rate_error_rad_s)
    # g is infinite at half a turn. The floor acts within 0.12° of there.
    g = scaled(1.0 / math.copysign(max(abs(error[3]), SCALAR_FLOOR), error[3]), vec(error))
    store(model.x, g)
    write_rate_rows(form.body, estimate, reference, model)
    axes = (X_AXIS, Y_AXIS, Z_AXIS)
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        column = add(add(axes[i], cross(g, axes[i])), scaled(g[i], g))
        a[0, 3 + i], a[1, 3 + i], a[2, 3 + i] = scaled(0.5, column)
        for row in range(3):
            moved = form.body.inverse[row, i] * form.moved[i]
            a[3 + row, 3 + j] += moved * rate[k]
            a[3 + row, 3 + k] -= moved * rate[j]
        a[3 + i, 3 + i] += form.padding * rate[j]
        a[3 + i, 3 + j] -= form.padding * rate[i]


def _form(letter: str, summary: str, shares: Vec, padding: float = 0.0) -> Form:
    prepare = partial(_prepare, shares, padding)
    return Form(f"gibbs-{letter}", f"the Gibbs vector; {summary}", 6, 0.5, write, prepare)


FORMS = (
    _form("a", "ω₃ is a coefficient in the first two rows", (1.0, 0.0, 0.0)),
    _form("b", "each rate is a coefficient once", (0.0, 0.0, 0.0)),
    _form("c", "as gibbs-b, filled with terms that cancel", (0.0, 0.0, 0.0), padding=1.0),
    _form("d", "each product is split evenly", (0.5, 0.5, 0.5)),
)
