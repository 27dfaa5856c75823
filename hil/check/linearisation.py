"""The linear response of any compiled law on target, with whatever states it keeps.

Each number in the law's memory is a candidate state. Perturbing the errors shows which of them
move; perturbing those in turn shows what they move. So an integrator or an observer is found
without the law's help, in a user's law as in any other.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fsw.jit import (
    Matrix,
    Record,
    Vector,
    as_bytes,
    entry,
    is_hook,
    memory_behind,
    new,
)
from fsw.laws.law import Law
from fsw.maths.attitude import product, quat, to_body
from fsw.maths.vectors import X_AXIS
from fsw.state import Telemetry

PERTURBATION = 1e-7
ERRORS = 6  # angles and rates, in body axes
TORQUES = 3


class Linear(NamedTuple):
    """K(s) = C(sI − A)⁻¹B + D, in u = −K(s)(θ, ω)."""

    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix

    @property
    def is_zero(self) -> bool:
        return not (self.c.any() or self.d.any())


def linearise_law(
    law: Law, memory: Record, state: Telemetry, with_states: bool = True
) -> Linear | None:
    """Return None if the law is not linear there.

    Without its states, the law starts afresh at each step, which leaves its gain alone.
    """
    probe = _Probe(law, memory, state, with_states)
    jacobian, coarser = probe.jacobian(PERTURBATION), probe.jacobian(2 * PERTURBATION)
    torque, check = jacobian[ERRORS : ERRORS + TORQUES], coarser[ERRORS : ERRORS + TORQUES]
    size = np.abs(torque).max()
    if not np.allclose(torque, check, rtol=0, atol=1e-3 * size):
        return None
    states = _states_behind_the_torque(jacobian)
    c, d = -torque[:, states], -torque[:, :ERRORS]
    d[np.abs(d) < 1e-7 * size] = 0.0
    a, b = jacobian[np.ix_(states, states)], jacobian[states, :ERRORS]
    # Tustin's rule, backwards: z = (1 + sΔt/2)/(1 − sΔt/2).
    rate, inverse = 2 / state.estimate.elapsed_s, np.linalg.pinv(np.eye(len(a)) + a)
    return Linear(
        rate * inverse @ (a - np.eye(len(a))),
        2 * rate * inverse @ b,
        c @ inverse,
        d - c @ inverse @ b,
    )


class _Probe:
    """One step of a law, as a map of the vector (errors, last torque, numbers in memory)."""

    def __init__(self, law: Law, memory: Record, target: Telemetry, with_states: bool) -> None:
        self._state = state = new(Telemetry)
        as_bytes(state)[:] = as_bytes(target)
        self._step = entry(law.control, memory, state.estimate, state.reference, state.demand)
        self._numbers = list(_numbers_in(memory)) if with_states else []
        self._rest = self._read()
        self._size = ERRORS + TORQUES + len(self._rest)
        for state.demand.restart in (True, not with_states):
            self._respond(np.zeros(self._size))
            self._rest = self._read()

    def jacobian(self, perturbation: float) -> Matrix:
        """The map's Jacobian. Columns that the errors cannot reach are left at zero."""
        jacobian = np.zeros((self._size, self._size))
        reached = list(range(ERRORS))
        for column in reached:
            change = perturbation * np.eye(1, self._size, column)[0]
            with np.errstate(invalid="ignore"):  # a law may keep an infinite limit
                derivative = (self._respond(change) - self._respond(-change)) / (2 * perturbation)
            jacobian[:, column] = np.nan_to_num(derivative)
            reached += [int(i) for i in np.flatnonzero(jacobian[:, column]) if i not in reached]
        return jacobian

    def _respond(self, change: Vector) -> Vector:
        estimate, reference, demand = (
            self._state.estimate,
            self._state.reference,
            self._state.demand,
        )
        angle, rate, torque, numbers = np.split(change, [3, ERRORS, ERRORS + TORQUES])
        self._write(self._rest + numbers)
        reference.error[:] = [*angle / 2, 1.0]
        reference.sun[:] = to_body(quat(reference.error), X_AXIS)
        estimate.quaternion[:] = product(quat(reference.target), quat(reference.error))
        estimate.rate_rad_s[:] = reference.rate_error_rad_s[:] = rate
        estimate.applied_torque_nm[:], demand.torque_nm[:] = torque, 0.0
        self._step()
        return np.concatenate([np.zeros(ERRORS), demand.torque_nm, self._read()])

    def _read(self) -> Vector:
        return np.concatenate([[], *(numbers.ravel() for numbers in self._numbers)])

    def _write(self, values: Vector) -> None:
        for numbers in self._numbers:
            numbers.flat[:], values = values[: numbers.size], values[numbers.size :]


def _numbers_in(record: Any) -> Iterator[Vector]:
    """Writable views of all the floats in a record, and behind its hooks. Solvers are left out."""
    if is_hook(record):
        if (behind := memory_behind(record)) is not None:
            yield from _numbers_in(behind)
    elif "engine" not in record.dtype.names:
        whole = as_bytes(record).view(record.dtype)
        for field in (whole[name] for name in record.dtype.names):
            if field.dtype == np.float64:
                yield field
            elif field.dtype.names:
                for inner in field.flat:
                    yield from _numbers_in(inner)


def _states_behind_the_torque(jacobian: Matrix) -> list[int]:
    """The entries on which a later torque depends. The rest of the memory is scratch."""
    rows, states = list(range(ERRORS, ERRORS + TORQUES)), set()
    for row in rows:
        feeding = [int(column) for column in np.flatnonzero(jacobian[row]) if column >= ERRORS]
        states.update(feeding)
        rows += [column for column in feeding if column not in rows]
    return sorted(states)
