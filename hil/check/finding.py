"""The result of one check."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    kind: str  # what it is called when it fails, such as "unstable-loop"; scripts may rely on it
    subject: str
    passed: bool | None  # None where the check does not apply
    message: str


def round_steps(longest_s: float) -> list[float]:
    """Return the steps of the form 1, 2 or 5 × 10ⁿ s from `longest_s` down to 10 µs."""
    exponents = range(math.ceil(math.log10(longest_s)), -6, -1)
    steps = (float(f"{digit}e{exponent}") for exponent in exponents for digit in (5, 2, 1))
    return [step for step in steps if step <= longest_s]


def round_step_above(shortest_s: float) -> float:
    return min(step for step in round_steps(max(10 * shortest_s, 1e-5)) if step >= shortest_s)
