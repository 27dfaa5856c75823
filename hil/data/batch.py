"""What a flight hands to the harness, whichever link it flies over."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import NDArray

Rows: TypeAlias = NDArray[Any]  # a structured array


@dataclass(frozen=True)
class Batch:
    """The next records of a flight. Either array may be empty, and they need not be in step.

    The arrays may be reused for the next batch: a reader copies what it keeps.
    """

    cycles: Rows  # of Cycle
    truths: Rows  # of Truth; always empty for an outside device
    dropped: int = 0  # records lost so far, because the harness fell behind
    deadline_misses: int = 0  # so far
