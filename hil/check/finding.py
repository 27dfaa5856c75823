"""The result of one check."""

import math
from dataclasses import dataclass

from fsw.config.common import MIN_STEP_S


@dataclass(frozen=True)
class Finding:
    kind: str  # what it is called when it fails, such as "unstable-loop"; scripts may rely on it
    subject: str
    passed: bool | None  # None where the check does not apply
    message: str


def round_numbers_below(limit: float, count: int) -> list[float]:
    """Return the largest numbers of the form 1, 2 or 5 × 10ⁿ that are below `limit`."""
    top = math.ceil(math.log10(limit))
    exponents = range(top, top - count // 3 - 3, -1)
    numbers = (float(f"{digit}e{exponent}") for exponent in exponents for digit in (5, 2, 1))
    return [number for number in numbers if number < limit * (1 - 1e-9)][:count]


def round_step_above(shortest_s: float) -> float:
    shortest_s = max(shortest_s, MIN_STEP_S)
    return min(step for step in round_numbers_below(10 * shortest_s, 4) if step >= shortest_s)
