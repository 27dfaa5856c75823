"""γ-iteration with bounded work, for laws that learn only whether a given γ is feasible.

Such a law has two copies of its equations. The flown copy is solved at every step, warm, at a γ
that is known to work. The search copy looks for the smallest feasible γ, one trial in a step: it
strides away from the last answer until it has a bracket, then bisects. A search starts only when
the flown solution has moved, since a trial that fails costs a cold solve.
"""

import math
from collections.abc import Callable
from typing import Any

from fsw.config.errors import InputError
from fsw.jit import Hook, Matrix, Record, Vector, bind, call, entry, kernel, new, shape
from fsw.laws.hinf.gamma import Gamma, GammaSettings, follow, is_following, prepare_gamma
from fsw.laws.law import Law
from fsw.laws.riccati.regulator import Regulator
from fsw.riccati.status import Solves
from fsw.state import Demand

RESOLUTION = 1.002  # a search ends when its bracket is this narrow
MAX_TRIALS = 48  # in one search
MAX_STRIDE = 4.0
# A search starts once the flown solution has moved by this share. The share doubles, up to the
# second figure, for as long as searches find that the smallest γ has changed by less than STEADY.
LEAST_MOVE, MOST_MOVE = 0.02, 0.32
STEADY = 0.01
MAX_DOUBLINGS = 3  # of a γ that proves infeasible, in one step
CEILING = 1e6  # on those doublings, as a multiple of the smallest γ at rest
WIDEST_RANGE = (1e-30, 1e30)

Trial = Callable[[Any, Regulator, float, Solves], bool]
"""A kernel: `trial(equations, regulator, γ, solves)` says whether γ is feasible at the model."""


class Iteration(Record):
    gamma: Gamma
    flown: Hook[Regulator, float, Solves]
    search_copy: Hook[Regulator, float, Solves]
    ceiling: float
    stuck: bool  # no γ that was tried in the last step was feasible
    trials_left: int  # 0 between searches
    low: float  # infeasible; 0 until one is found
    high: float  # feasible; infinite until one is found
    stride: float
    move: float
    searched_at: Vector = shape("n")  # the flown solution's diagonal, at the last search


def prepare_iteration(
    iteration: Iteration,
    regulator: Regulator,
    trial: Trial,
    copies: tuple[Record, Record],
    settings: GammaSettings,
    law: Law,
) -> None:
    """Bind the flown copy and the search copy, and find the smallest γ at rest on target."""
    for hook, equations in zip((iteration.flown, iteration.search_copy), copies, strict=True):
        bind(hook, trial, equations, regulator, 1.0, new(Solves))
    least = bisect(trial, copies[1], regulator)
    if math.isnan(least):
        raise InputError(
            f"control.{law.table} has no feasible γ at rest on target. Keep the sizes of its "
            "disturbances, and of control.q and control.r, within reach of each other."
        )
    prepare_gamma(iteration.gamma, settings, least, law.table)
    iteration.move = LEAST_MOVE
    iteration.ceiling = max(CEILING * least, iteration.gamma.flown)


def bisect(trial: Trial, equations: Record, regulator: Regulator) -> float:
    """The smallest feasible γ at the regulator's model, or NaN. Not for use in flight."""
    solves = new(Solves)
    attempt = entry(trial, equations, regulator, 1.0, solves)
    low, high = WIDEST_RANGE
    if not attempt(high, solves):
        return math.nan
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if attempt(middle, solves) else (middle, high)
    return high


@kernel
def iterate(iteration: Iteration, regulator: Regulator, solution: Matrix, demand: Demand) -> bool:
    """Solve the flown equations, whose answer is `solution`, at the best γ known.

    Returns False if no γ within this step's reach is feasible.
    """
    gamma, searching = iteration.gamma, iteration.trials_left > 0
    if searching:
        _search(iteration, regulator, demand.solves)
    if not call(iteration.flown, regulator, gamma.flown, demand.solves) & 1:
        demand.gamma_raises += not iteration.stuck
        iteration.stuck = not _raise(iteration, regulator, demand.solves)
        if iteration.stuck:
            demand.solves.failed += 1
            return False
    iteration.stuck = False
    demand.gamma = gamma.flown
    moved = False
    for i in range(len(solution)):
        if searching:
            iteration.searched_at[i] = solution[i, i]
        moved |= abs(solution[i, i] - iteration.searched_at[i]) > iteration.move * solution[i, i]
    if moved and is_following(gamma) and iteration.trials_left == 0:
        _start_search(iteration)
    return True


@kernel(inline=True)
def _raise(iteration: Iteration, regulator: Regulator, solves: Solves) -> bool:
    """Double γ until it is feasible. A search then brings it back down to the margin."""
    gamma = iteration.gamma
    gamma.raised, iteration.trials_left = True, 0
    for _ in range(MAX_DOUBLINGS):
        if gamma.flown >= iteration.ceiling:
            break
        gamma.least = gamma.flown
        gamma.flown *= 2.0
        if call(iteration.flown, regulator, gamma.flown, solves) & 1:
            _start_search(iteration)
            return True
    return False


@kernel(inline=True)
def _start_search(iteration: Iteration) -> None:
    iteration.low, iteration.high, iteration.stride = 0.0, math.inf, RESOLUTION
    iteration.trials_left = MAX_TRIALS


@kernel(inline=True)
def _search(iteration: Iteration, regulator: Regulator, solves: Solves) -> None:
    """Make one trial, and adopt the result if that ends the search."""
    low, high = iteration.low, iteration.high
    if low > 0.0 and high < math.inf:
        trial = math.sqrt(low * high)
    elif low > 0.0 or high < math.inf:
        trial = low * iteration.stride if low > 0.0 else high / iteration.stride
        iteration.stride = min(iteration.stride**2, MAX_STRIDE)
    else:
        trial = iteration.gamma.least
    if call(iteration.search_copy, regulator, trial, solves) & 1:
        iteration.high = trial
    else:
        iteration.low = trial
    iteration.trials_left -= 1
    if iteration.high < 1.0001 * RESOLUTION * iteration.low:  # allowing for rounding
        steady = abs(iteration.high - iteration.gamma.least) < STEADY * iteration.high
        iteration.move = min(2.0 * iteration.move, MOST_MOVE) if steady else LEAST_MOVE
        iteration.trials_left = 0
        follow(iteration.gamma, iteration.high)
