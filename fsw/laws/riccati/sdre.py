"""SDRE: u = −R⁻¹BᵀXx, with X solved for the form at the present state, at every step."""

from fsw.jit import Record, kernel, new
from fsw.laws.law import RICCATI_KEYS, Design, Law
from fsw.laws.riccati.regulator import (
    Regulator,
    adopt_gain,
    evaluate_form,
    fall_back,
    feed_back,
    prepare_regulator,
    write_equation,
)
from fsw.riccati import solver as riccati
from fsw.riccati.solver import solve_and_count
from fsw.state import Demand, Estimate, Reference


class Sdre(Record):
    solver: riccati.Solver
    regulator: Regulator


def prepare(design: Design, _: None) -> Sdre:
    law = new(Sdre, n=design.form.states)
    prepare_regulator(law.regulator, design)
    riccati.prepare(law.solver)
    return law


@kernel
def control(law: Sdre, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    evaluate_form(law.regulator, estimate, reference)
    write_equation(law.regulator, law.solver)
    if solve_and_count(law.solver, demand.solves):
        adopt_gain(law.regulator, law.solver.x, demand)
    else:
        fall_back(law.regulator, estimate, demand)
    feed_back(law.regulator, estimate, reference, demand)


LAW = Law(
    "sdre",
    "the Riccati equation of the present state, at every step",
    prepare,
    control,
    reads=RICCATI_KEYS,
)
