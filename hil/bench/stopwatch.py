"""Timing single calls."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter_ns
from typing import Any

from fsw.process.scheduling import no_garbage_collection

Turn = Callable[[], Sequence[float]]  # runs a contender for a while, and returns its times in ns


def time_calls(function: Callable[..., object], calls: Iterable[tuple[Any, ...]]) -> list[int]:
    """Time `function(*arguments)` for each of `calls`. Making the arguments is not counted."""
    times = []
    with no_garbage_collection():
        for arguments in calls:
            started = perf_counter_ns()
            function(*arguments)
            times.append(perf_counter_ns() - started)
    return times


def take_turns(turns: Mapping[str, Turn], rounds: int) -> dict[str, list[float]]:
    """Run all in turn, once to compile and warm the caches and then `rounds` times."""
    times: dict[str, list[float]] = {name: [] for name in turns}
    for turn in turns.values():
        turn()
    for _ in range(rounds):
        for name, turn in turns.items():
            times[name] += turn()
    return times
