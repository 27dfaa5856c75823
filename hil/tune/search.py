"""A (1 + λ) evolution strategy on the unit cube, after a Latin hypercube over all of it.

It only ever compares a trial with the best so far. That is what lets a trial stop early, and it
suits ranks, which have no slope. SciPy's optimisers want a number for each point, worked out in
full. The points depend on the seed alone, and not on the number of workers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fsw.jit import Matrix, Vector
from hil.tune.cases import Case
from hil.tune.space import Space
from hil.tune.trial import Problem, Trial, add_margins, fly_trial
from hil.tune.workers import Workers

BROOD = 8  # λ
FINALISTS = 2  # whose margins are taken at once; that costs more than a flight
SCAN_SHARE = 0.12  # of the trials
FIRST_STEP, LEAST_STEP, LONGEST_STEP = 0.12, 0.012, 0.25
GROWTH, SHRINKAGE = 1.25, 0.65
PULL = 0.05  # toward the first guess, so that a number which does not matter stays there


@dataclass
class Search:
    problem: Problem
    space: Space
    cases: list[Case]
    workers: Workers
    draws: np.random.Generator
    on_trials: Callable[[int, Trial], None]  # is told how many more were tried, and the best
    point: Vector
    best: Trial | None = None

    def run(self, trials: int, scan: bool = True) -> Trial:
        """Judge the present point, and then go on from it."""
        self.best = None
        self._try(self.point[None])
        scanned = int(SCAN_SHARE * trials) if scan else 0
        for points in np.array_split(self._hypercube(scanned), max(1, scanned // BROOD)):
            self._try(points)
        step, last_move = FIRST_STEP, np.zeros(len(self.point))
        for left in range(trials - 1 - scanned, 0, -BROOD):
            before = self.point
            moves = np.array([*self._moves(step, last_move)])[: min(left, BROOD)]
            self._try(np.clip(before + moves, 0.0, 1.0))
            last_move = self.point - before
            step = min(step * (GROWTH if last_move.any() else SHRINKAGE), LONGEST_STEP)
            step = step if step > LEAST_STEP else FIRST_STEP
        assert self.best
        return self.best

    def _hypercube(self, count: int) -> Matrix:
        strata = self.draws.permuted(np.tile(np.arange(count), (len(self.point), 1)), axis=1).T
        return (strata + self.draws.uniform(size=strata.shape)) / max(count, 1)

    def _moves(self, step: float, last_move: Vector) -> Iterator[Vector]:
        """Opposed pairs, of mixed lengths, that each change a few of the numbers."""
        size = len(self.point)
        if last_move.any():
            yield 1.5 * last_move
        for _ in range(BROOD // 2):
            move = np.zeros(size)
            some = self.draws.choice(size, self.draws.integers(1, min(size, 4) + 1), replace=False)
            move[some] = self.draws.normal(size=len(some))
            move *= step * self.draws.lognormal(0.0, 0.5) / np.linalg.norm(move)
            yield from (move, -move)

    def _try(self, points: Matrix) -> None:
        best, start = self.best, self.space.start
        bar = best.rank if best else None
        order = best.worst_first() if best and not best.error else self.cases
        trials = [
            Trial(self.space.changes(p), PULL * float(np.sum((p - start) ** 2))) for p in points
        ]
        trials = self.workers.map(partial(fly_trial, self.problem, cases=order, bar=bar), trials)
        hopeful = sorted(range(len(trials)), key=lambda n: trials[n].rank)
        with_margins = [case for case in self.cases if case.has_margins]
        while hopeful := [n for n in hopeful if not bar or trials[n].rank < bar]:
            finalists, hopeful = hopeful[:FINALISTS], hopeful[FINALISTS:]
            finish = partial(add_margins, self.problem, cases=with_margins, bar=bar)
            finished = self.workers.map(finish, [trials[n] for n in finalists])
            for n, trial in zip(finalists, finished, strict=True):
                if not bar or trial.rank < bar:
                    self.point, self.best, bar = points[n], trial, trial.rank
        assert self.best
        self.on_trials(len(points), self.best)
