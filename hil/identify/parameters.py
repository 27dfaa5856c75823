"""What a fit has to say of a key of the vehicle, and the curves that show how well it fits."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fsw.jit import Matrix, Vector
from hil.identify.recording import Mask

DIGITS = 5
LEAST_HALF_WIDTH = 2e-4  # of a value: rounding, and the error of integrating between samples


@dataclass(frozen=True)
class Parameter:
    """The arrays have the shape of the key's value."""

    key: str
    estimate: Vector
    half_width: Vector  # of the 95% interval; infinite where the data say nothing
    determined: Mask
    why_not: str  # what would determine the rest
    is_signed: bool = True

    @property
    def low(self) -> Vector:
        return np.maximum(self.estimate - self.half_width, -np.inf if self.is_signed else 0.0)

    @property
    def high(self) -> Vector:
        return np.maximum(self.estimate + self.half_width, -np.inf if self.is_signed else 0.0)

    def value(self, was: Vector) -> Vector:
        """A friction or a delay that cannot be told from none is none."""
        fitted = self.estimate if self.is_signed else np.where(self.low > 0, self.estimate, 0.0)
        return np.where(self.determined, np.vectorize(rounded)(fitted), was)


def judged(
    key: str,
    estimate: Any,
    half_width: Any,
    tolerance: Any,
    why_not: str,
    is_signed: bool = True,
) -> Parameter:
    """A value is determined if its interval reaches no further than `tolerance` to each side."""
    estimate = np.asarray(estimate, float)
    half_width = np.maximum(half_width, LEAST_HALF_WIDTH * np.abs(estimate))
    is_possible = is_signed | (estimate + half_width + tolerance >= 0)
    return Parameter(
        key, estimate, half_width, (half_width <= tolerance) & is_possible, why_not, is_signed
    )


def unknown(key: str, why_not: str, shape: tuple[int, ...] = ()) -> Parameter:
    return Parameter(key, np.zeros(shape), np.full(shape, np.inf), np.zeros(shape, bool), why_not)


def rounded(number: float) -> float:
    return float(f"{number:.{DIGITS}g}")


@dataclass(frozen=True)
class Overlay:
    """Measured and modelled values. Files lie end to end in time, and NaN parts two windows."""

    title: str
    unit: str
    channels: list[str]
    time_s: Vector
    measured: Matrix
    modelled: Matrix
    note: str


@dataclass(frozen=True)
class Findings:
    parameters: list[Parameter]
    overlays: list[Overlay] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
