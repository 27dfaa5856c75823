"""The measured field's rate of change in body axes, by a smoothed difference."""

from fsw.jit import Record, Vector, kernel, shape
from fsw.maths.vectors import ZERO, add, scaled, store, subtract, vec
from fsw.state import Estimate


class FieldRate(Record):
    smoothing_s: float
    started: bool
    sampled_s: float
    field_t: Vector = shape(3)
    change_t_s: Vector = shape(3)


@kernel
def follow_field(rate: FieldRate, estimate: Estimate) -> bool:
    """Take in this packet's field. Return whether `change_t_s` is up to date."""
    if not estimate.field_seen:
        return False
    field, seconds = vec(estimate.field_t), estimate.time_s - rate.sampled_s
    known = rate.started and seconds > 0.0
    kept = scaled(rate.smoothing_s, vec(rate.change_t_s))
    change = add(kept, subtract(field, vec(rate.field_t)))
    store(rate.change_t_s, scaled(1.0 / (rate.smoothing_s + seconds), change) if known else ZERO)
    store(rate.field_t, field)
    rate.started, rate.sampled_s = True, estimate.time_s
    return known
