"""Blends: for two forms on one state, (1 − α)A₁ + αA₂ is a form too, and so with B."""

from dataclasses import replace

import numpy as np

from fsw.jit import Record, Vector, bind, call, kernel, new, shape
from fsw.models.rigid_body import RigidBody, prepare_body
from fsw.sdc.form import Form, FormHook, Model
from fsw.state import Estimate, Reference


class BlendedForms(Record):
    body: RigidBody
    share: float  # of the second form
    forms: list[FormHook] = shape(2)
    models: list[Model] = shape(2)


def blend(first: Form, second: Form, share: float) -> Form:
    """Return the form that is `share` of the way from `first` to `second`."""

    def prepare(body: RigidBody) -> BlendedForms:
        memory = new(BlendedForms, n=first.states)
        memory.share = share
        prepare_body(memory.body, body.inertia)
        for form, hook, model in zip((first, second), memory.forms, memory.models, strict=True):
            own = form.prepare(memory.body) if form.prepare else memory.body
            bind(hook, form.write, own, new(Estimate), new(Reference), model)
        return memory

    summary = f"{1 - share:g} of {first.name} and {share:g} of {second.name}"
    return replace(first, summary=summary, write=write, prepare=prepare)


def share_a_state(first: Form, second: Form) -> bool:
    """Whether two forms give the same x, at an attitude and a rate with nothing special to them."""
    return first.states == second.states and np.allclose(_state(first), _state(second))


def _state(form: Form) -> Vector:
    body, estimate, reference = new(RigidBody), new(Estimate), new(Reference)
    prepare_body(body, np.eye(3))
    estimate.quaternion[:] = reference.error[:] = 0.1, 0.5, -0.5, 0.7
    estimate.rate_rad_s[:] = reference.rate_error_rad_s[:] = 0.1, 0.2, 0.3
    reference.target[3] = 1.0
    model = new(Model, n=form.states)
    form.write(form.prepare(body) if form.prepare else body, estimate, reference, model)
    return model.x


@kernel
def write(memory: BlendedForms, estimate: Estimate, reference: Reference, model: Model) -> None:
    first, second, share = memory.models[0], memory.models[1], memory.share
    call(memory.forms[0], estimate, reference, first)
    call(memory.forms[1], estimate, reference, second)
    for i in range(len(model.x)):
        model.x[i] = first.x[i]
        for j in range(len(model.x)):
            model.a[i, j] = first.a[i, j] + share * (second.a[i, j] - first.a[i, j])
        for j in range(3):
            model.b[i, j] = first.b[i, j] + share * (second.b[i, j] - first.b[i, j])
