"""Running the user's function down every path, and merging the results into one expression."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsw.user_law.arguments import Constants, now_in_symbols, parameters
from fsw.user_law.failures import Failures
from fsw.user_law.module import Module
from fsw.user_law.symbols import NOT_REPEATABLE, Graph, Refusal, Symbol, is_number, select
from fsw.user_law.variables import Variables
from fsw.user_law.watching import Call, Raised, Watcher

MAX_PATHS = 2048
STATES = 6  # of a form

_RETURNS = "Return the body torque, as three numbers; or a form, as A (6×6) and B (6×3)."


@dataclass(frozen=True)
class Traced:
    """A law's torque; or a form's x, A and B, row by row."""

    is_form: bool
    results: list[Symbol]
    state: list[Symbol]  # for the next step
    start: list[float]  # the state before the first
    solves: list[tuple[Symbol, Symbol]]  # each Riccati equation, and 1 where the path reaches it
    # For the comparison with Python:
    arguments: dict[str, Any]  # after the first
    read_state: Callable[[], list[float]]  # as the function holds it now
    lines: set[int]  # that some path ran
    swallowed: list[Raised]  # errors that the user did not raise, and that did not come out


@dataclass(frozen=True)
class _Path:
    questions: list[Symbol]
    answers: list[bool]
    results: list[Any] | BaseException  # the exception, if the function raises one on purpose
    state: list[Any]
    solves: list[Symbol]


def trace(module: Module, constants: Constants, given: dict[str, Any]) -> Traced:
    arguments = parameters(module, given)
    tracer = _Tracer(module, constants, arguments)
    while (paths := tracer.explore()) is None:
        pass  # it found more state, so what it had taken for constants were not
    try:
        tracer.variables.check_nothing_hidden()
    except Refusal as refusal:
        raise module.error(module.first_line, str(refusal)) from None
    graph, start = tracer.graph, tracer.variables.start
    returned = [path.results for path in paths if isinstance(path.results, list)]
    if not returned:
        with module.blamed():
            raise paths[0].results  # type: ignore[misc]
    if len({len(results) for results in returned}) > 1:
        raise module.error(module.first_line, "one branch returns a torque, and another a form.")

    def merged(values: Callable[[_Path], list[Any]]) -> list[Symbol]:
        return [graph.symbol(value) for value in _merge(paths, 0, values)]

    failure = [np.nan] * len(returned[0])
    solves = list({id(solve): solve for path in paths for solve in path.solves}.values())
    reached = merged(lambda path: [any(s is solve for s in path.solves) for solve in solves])
    return Traced(
        is_form=len(failure) > 3,
        results=merged(lambda path: path.results if isinstance(path.results, list) else failure),
        state=merged(lambda path: path.state),
        start=start,
        solves=list(zip(solves, reached, strict=True)),
        arguments=arguments,
        read_state=tracer.variables.current,
        lines=tracer.lines,
        swallowed=list(tracer.swallowed.values()),
    )


def _merge(paths: list[_Path], depth: int, values: Callable[[_Path], list[Any]]) -> list[Any]:
    """Join paths that agree in their first answers. A value that both sides share costs nothing."""
    if len(paths) == 1:
        return values(paths[0])
    yes, no = ([p for p in paths if p.answers[depth] is answer] for answer in (True, False))
    sides = zip(_merge(yes, depth + 1, values), _merge(no, depth + 1, values), strict=True)
    return [select(paths[0].questions[depth], *pair) for pair in sides]


class _Tracer:
    def __init__(self, module: Module, constants: Constants, arguments: dict[str, Any]) -> None:
        self.graph, self.variables = Graph(Failures(module.namespace)), Variables(module, arguments)
        self.watcher = Watcher(module, arguments)
        self.lines: set[int] = set()
        self.swallowed: dict[tuple[int, str], Raised] = {}
        self._module, self._constants = module, constants

    def explore(self) -> list[_Path] | None:
        """Return every path, depth first; None if the state has grown."""
        paths: list[_Path] = []
        answers: list[bool] = []
        while len(paths) < MAX_PATHS:
            if (path := self._run(answers)) is None or not self._repeats(path):
                return None
            paths.append(path)
            if True not in path.answers:
                return paths
            last_yes = len(path.answers) - 1 - path.answers[::-1].index(True)
            answers = [*path.answers[:last_yes], False]
        raise self._module.error(
            self._module.first_line,
            f"its comparisons give over {MAX_PATHS:,} ways through the function. Use np.clip, "
            "np.sign, abs, min and max, which do not branch, in place of some.",
        )

    def _repeats(self, path: _Path) -> bool:
        """Run a path again. Anything new would be frozen at one value for the whole flight."""
        self.graph.repeating = True
        again = self._run(path.answers)
        self.graph.repeating = False
        if again and again.answers != path.answers:
            raise self._module.error(self.watcher.line, NOT_REPEATABLE)
        return again is not None

    def _run(self, answers: list[bool]) -> _Path | None:
        graph = self.graph
        while True:
            graph.start_path(answers)
            self.variables.reset(graph)
            now = now_in_symbols(graph, self._constants)
            usual = [*now.error, *now.rate_error]
            call = self.watcher.call(now)
            if self._stands(call):
                break
        try:
            results = call.escaped.error if call.escaped else flatten(call.returned, usual)
            state = self.variables.read()
            for value in [*(state or ()), *(results if isinstance(results, list) else ())]:
                graph.symbol(value)
        except Refusal as refusal:
            raise self._module.error(self.watcher.line, str(refusal)) from None
        if state is None:
            return None
        return _Path(graph.questions, graph.answers, results, state, graph.solves)

    def _stands(self, call: Call) -> bool:
        """Sort out a call's errors. False if it forked for a failure that nothing handles."""
        failures, escaped = self.graph.failures, call.escaped
        self.lines.update(call.lines)
        for raised in call.swallowed:
            if raised.error in failures:
                failures.settle(raised.error, was_handled=True)
            elif not raised.is_deliberate:
                self.swallowed.setdefault((raised.line, str(raised.error)), raised)
        if escaped and escaped.error in failures:
            # A handler that asks about the state before it raises again may, elsewhere, not raise.
            return failures.settle(escaped.error, self.graph.asked_since_failure)
        if escaped and not escaped.is_deliberate:
            with self._module.blamed():
                raise escaped.error
        return True


def flatten(returned: Any, usual: list[Any]) -> list[Any]:
    """Flatten what was returned. `usual` is the x of a form that gives none."""
    if is_number(returned) and not isinstance(returned, Symbol) and not abs(returned) > 0:
        return [returned] * 3  # zero, or NaN
    parts = list(returned) if isinstance(returned, tuple | list) else [returned]
    arrays = [np.array(part, object) for part in parts]
    shapes = [array.shape for array in arrays]
    values = [item for array in arrays for item in array.flat]
    if not all(map(is_number, values)):
        raise Refusal(f"this returns {returned!r:.40}. {_RETURNS}")
    if shapes[-2:] == [(STATES, STATES), (STATES, 3)] and shapes[:-2] in ([], [(STATES,)]):
        return values if shapes[:-2] else [*usual, *values]
    if len(values) != 3:
        found = "one number" if shapes == [()] else f"shape {', '.join(map(str, shapes))}"
        found = f"{len(values)} numbers" if len(shapes) > 1 and not any(shapes) else found
        raise Refusal(f"this returns {found}. {_RETURNS}")
    return values
