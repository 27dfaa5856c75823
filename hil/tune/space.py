"""The numbers that are searched, as a unit cube, and the settings at each point of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsw.config.errors import InputError
from fsw.jit import Vector
from hil.scenario import Scenario
from hil.scenario.tune import Bounds
from hil.scenario.unread import unread_keys
from hil.tune.ranges import Changes, Range, Tunable, of_law, of_the_rest

_WEIGHTS = ("q", "r", "bryson")


@dataclass(frozen=True)
class Space:
    tunables: list[Tunable]  # where two give one key, the later wins
    kept: frozenset[str]  # keys that stay as the user gave them
    ranges: dict[str, Range]  # those that have an effect

    @property
    def start(self) -> Vector:
        return np.array([_place(each, each.start) for each in self.ranges.values()])

    def values(self, point: Vector) -> dict[str, float]:
        ranges = self.ranges.items()
        return {name: _value(each, at) for (name, each), at in zip(ranges, point, strict=True)}

    def changes(self, point: Vector) -> Changes:
        """They are rounded here, so that the design that is written is the one that was judged."""
        values = self.values(point)
        changes: Changes = {}
        for tunable in self.tunables:
            own = {name: values.get(name, each.start) for name, each in tunable.ranges.items()}
            changes |= tunable.settings(own)
        return {key: _rounded(value) for key, value in changes.items() if key not in self.kept}


def find_space(scenario: Scenario, given_keys: Iterable[str]) -> Space:
    """`given_keys` were set on the command line, and stay as they are."""
    law, stated = scenario.law, scenario.tune.stated_ranges
    kept = _with_all_weights({*given_keys, *scenario.tune.kept_keys})
    own = list(of_law(scenario))
    if not own and not any(key.startswith("control.") for key in stated):
        raise InputError(
            f"{law.name} has nothing to tune until a range is stated. In the scenario's "
            f"[tune.ranges], write control.{law.table}.NAME = {{ min = 0.1, max = 10 }}."
        )
    for key, why in unread_keys(scenario, stated):
        raise InputError(f"tune.ranges.{key} cannot be tuned: {why}")
    tunables = [
        *own,
        *of_the_rest(scenario),
        *(_stated(key, bounds) for key, bounds in stated.items()),
    ]
    ranges = {name: each for tunable in tunables for name, each in tunable.ranges.items()}
    space = _without_idle_ranges(Space(tunables, kept, ranges))
    if not space.ranges:
        raise InputError(f"nothing is left to tune: {', '.join(sorted(kept))} are all fixed.")
    return space


def _with_all_weights(keys: set[str]) -> frozenset[str]:
    """Q has no meaning without its R, so one that is kept keeps the other."""
    parts = [key.split(".") for key in keys]
    tables = [part[:n] for part in parts for n, name in enumerate(part) if name in _WEIGHTS]
    weights = {".".join([*table, name]) for table in tables for name in _WEIGHTS}
    return frozenset(keys | {key for key in weights if not key.startswith("control.own.")})


def _stated(key: str, bounds: Bounds) -> Tunable:
    """Each item of a list is a number of its own."""
    low, high = bounds
    ranges = {}
    for at in np.ndindex(low.shape):
        ends = Range(float(low[at]), float(high[at]), 0.0)
        ranges[".".join([key, *map(str, at)])] = ends._replace(start=_value(ends, 0.5))

    def settings(values: dict[str, float]) -> Changes:
        return {key: np.reshape(list(values.values()), low.shape).tolist()}

    return Tunable(ranges, settings)


def _without_idle_ranges(space: Space) -> Space:
    ends = [(space.start.copy(), space.start.copy()) for _ in space.ranges]
    for n, (low, high) in enumerate(ends):
        low[n], high[n] = 0.0, 1.0
    acts = [space.changes(low) != space.changes(high) for low, high in ends]
    ranges = zip(space.ranges.items(), acts, strict=True)
    return replace(space, ranges=dict(item for item, does_act in ranges if does_act))


def _value(span: Range, place: float) -> float:
    if span.low > 0:
        return float(span.low * (span.high / span.low) ** place)
    return float(span.low + place * (span.high - span.low))


def _place(span: Range, value: float) -> float:
    if span.low == span.high:
        return 0.5
    if span.low > 0:
        return math.log(value / span.low) / math.log(span.high / span.low)
    return (value - span.low) / (span.high - span.low)


def _rounded(value: Any, digits: int = 4) -> Any:
    """A matrix keeps more digits, since its entries may all but cancel."""
    if isinstance(value, list):
        return [_rounded(item, 7 if isinstance(item, list) else digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value
