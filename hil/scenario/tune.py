"""The [tune] table: what `hil tune` may choose, and what the loop must hold over."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from fsw.config.errors import suggest
from fsw.config.section import KeyProblem, Section
from fsw.config.vehicle import Vehicle
from fsw.jit import Vector
from hil.scenario.campaign import as_numbers, flatten
from plant.settings.plant import REPLACED_KEYS

MAX_RANGES = 32  # numbers; the search is for a few
# The key of [truth] for each key of the vehicle that may be uncertain.
TRUTH_KEYS = {"inertia_kg_m2": "inertia_kg_m2"} | {
    key: truth for truth, key in REPLACED_KEYS.items() if key != "bearing.stop_deg"
}
_TUNED_TABLES = ("control.", "estimation.", "dumping.", "modes.")

Bounds = tuple[Vector, Vector]


class TuneSettings(Section):
    """What `hil tune` reads. A run passes over this table."""

    gain_margin_db: float = Field(6.0, ge=0, le=40, description="Least disk gain margin.")
    phase_margin_deg: float = Field(35.0, ge=0, le=85, description="Least disk phase margin.")
    trials: int | None = Field(
        None,
        ge=1,
        le=100_000,
        description="Designs to try. By default, as many as take about a minute on two cores.",
    )
    spread: float = Field(
        1.0,
        ge=0,
        le=4,
        description="Scales the intervals that are assumed, and the widening of stated ones.",
    )
    ranges: dict[str, Any] = Field(
        {},
        description="Further keys to tune, such as `control.own.kp = { min = 0.1, max = 10 }`. "
        "`false` leaves a key as it is.",
    )
    intervals: dict[str, Any] = Field(
        {},
        description="Where a value of the vehicle truly lies, such as "
        "`wheels.torque_gain = { min = 0.85, max = 1 }`. `false` drops an inherited one.",
    )

    @property
    def stated_ranges(self) -> dict[str, Bounds]:
        return _bounds_by_key("ranges", self.ranges)

    @property
    def kept_keys(self) -> list[str]:
        return [key for key, value in flatten(self.ranges, _is_entry).items() if value is False]

    @property
    def stated_intervals(self) -> dict[str, Bounds]:
        return _bounds_by_key("intervals", self.intervals)

    @model_validator(mode="after")
    def _entries_are_sound(self) -> Self:
        for key in (*self.stated_ranges, *self.kept_keys):
            if not key.startswith(_TUNED_TABLES) or key.startswith("modes.max_"):
                advice = "Name a gain in full, such as control.own.kp."
                raise KeyProblem(f"ranges.{key}", f"cannot be tuned. {advice}")
        if (count := sum(low.size for low, _ in self.stated_ranges.values())) > MAX_RANGES:
            raise KeyProblem("ranges", f"has {count:,} numbers. The limit is {MAX_RANGES}.")
        for key in self.stated_intervals:
            if key not in TRUTH_KEYS:
                advice = suggest(key.removeprefix("vehicle."), TRUTH_KEYS)
                raise KeyProblem(f"intervals.{key}", f"cannot have an interval. {advice}")
        return self


def _is_entry(table: dict[str, Any]) -> bool:
    """An empty table counts, so that it is refused and not passed over."""
    return not table or "min" in table or "max" in table


def _bounds_by_key(name: str, table: dict[str, Any]) -> dict[str, Bounds]:
    entries = flatten(table, _is_entry).items()
    return {key: _bounds(f"{name}.{key}", value) for key, value in entries if value is not False}


def _bounds(key: str, value: Any) -> Bounds:
    if not isinstance(value, dict) or value.keys() != {"min", "max"}:
        raise KeyProblem(key, "needs min and max, and no more: write KEY = { min = 1, max = 10 }.")
    low, high = as_numbers(value["min"]), as_numbers(value["max"])
    if low is None or high is None or low.shape != high.shape:
        raise KeyProblem(key, "needs finite numbers for min and max, or lists of one shape.")
    if np.any(low > high):
        raise KeyProblem(key, "has a min that is above its max.")
    return low, high


def value_of(vehicle: Vehicle, key: str) -> Vector | None:
    """None if the vehicle lacks the part."""
    value: Any = vehicle
    for name in key.split("."):
        value = getattr(value, name, None)
    return None if value is None else np.array(value, float)
