"""Divergence: the filter is lost when it keeps refusing the best sensor that it still hears."""

import math

from fsw.jit import Record, kernel

# Best first.
TRACKER, MAGNETOMETER, SUN_HEADS, SOURCES = 0, 1, 2, 3
LEAST_SAMPLES = 5


class Source(Record):
    used: bool
    period_s: float
    patience_s: float
    refused_s: float  # rises with each sample refused, and falls with each one taken
    heard_at_s: float
    taken_at_s: float


def prepare_source(source: Source, period_s: float, patience_s: float) -> None:
    source.used, source.period_s, source.taken_at_s = True, period_s, -math.inf
    source.patience_s = max(patience_s, LEAST_SAMPLES * period_s)


@kernel(inline=True)
def record_outcome(source: Source, taken: bool, time_s: float) -> None:
    refused_s = source.refused_s + (-source.period_s if taken else source.period_s)
    source.refused_s = max(0.0, min(refused_s, source.patience_s + 2.0 * source.period_s))
    source.heard_at_s = time_s
    if taken:
        source.taken_at_s = time_s


@kernel(inline=True)
def is_refused(source: Source, time_s: float) -> bool:
    return source.refused_s > source.patience_s >= time_s - source.heard_at_s


@kernel(inline=True)
def has_diverged(sources: list[Source], time_s: float) -> bool:
    for k in range(SOURCES):
        if is_refused(sources[k], time_s):
            return True
        if time_s - sources[k].taken_at_s <= sources[k].patience_s:
            return False
    return False
