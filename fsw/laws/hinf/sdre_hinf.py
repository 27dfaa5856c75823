"""SDRE with H∞ loop shaping (Romero, 2021, section 5.4.3): three Riccati equations at every step.

Writing an equation as (A, G, Q), X solves (A, BBᵀ, I) and Z solves (Aᵀ, I, BBᵀ). Then

    γ² = 1 + ρ(XZ)      L = γ²I + XZ      B_K = γ²L⁻ᵀZ      A_K = A − BBᵀX + B_K

P solves (A_K, B_K·B_Kᵀ, Q), and u = −R⁻¹BᵀPx. This L is the one behind the published results, not
Glover and McFarlane's (1 − γ²)I + XZ, so the law carries no H∞ guarantee.
"""

import math

import numpy as np

from fsw.jit import Record, kernel, new
from fsw.laws.law import RICCATI_KEYS, Design, Law
from fsw.laws.riccati.regulator import (
    Regulator,
    adopt_gain,
    evaluate_form,
    fall_back,
    feed_back,
    prepare_regulator,
)
from fsw.riccati import solver as riccati
from fsw.riccati.blocks import Block
from fsw.riccati.dense import (
    combine,
    divide,
    extract,
    fill,
    multiply,
    multiply_transposed,
    scale,
    spectral_radius,
)
from fsw.riccati.solver import solve_and_count
from fsw.state import Demand, Estimate, Reference


class Shaping(Record):
    identity: Block
    x: Block
    z: Block
    b_k: Block
    left: Block  # scratch
    right: Block


class SdreHinf(Record):
    shaping: Shaping
    for_x: riccati.Solver
    for_z: riccati.Solver
    for_p: riccati.Solver
    regulator: Regulator


def prepare(design: Design, _: None) -> SdreHinf:
    n = design.form.states
    law = new(SdreHinf, n=n)
    prepare_regulator(law.regulator, design)
    for solver in (law.for_x, law.for_z, law.for_p):
        riccati.prepare(solver)
    law.for_x.q[:] = law.for_z.g[:] = law.shaping.identity.own[:, :n] = np.eye(n)
    law.for_p.q[:] = law.regulator.q
    return law


@kernel(inline=True)
def _write_factor_equations(law: SdreHinf) -> None:
    a, b = law.regulator.model.a, law.regulator.model.b
    for i in range(len(a)):
        for j in range(len(a)):
            law.for_x.a[i, j] = law.for_z.a[j, i] = a[i, j]
            bbt = b[i, 0] * b[j, 0] + b[i, 1] * b[j, 1] + b[i, 2] * b[j, 2]
            law.for_x.g[i, j] = law.for_z.q[i, j] = bbt


@kernel
def _write_controller_equation(law: SdreHinf) -> float:
    """Give the third solver A_K and B_K·B_Kᵀ, and return γ."""
    work = law.shaping
    x, z, b_k, left, right = work.x, work.z, work.b_k, work.left, work.right
    fill(x, law.for_x.x)
    fill(z, law.for_z.x)
    multiply(left, z, x)
    gamma_squared = 1.0 + spectral_radius(left, right, b_k)

    combine(left, gamma_squared, work.identity, 1.0, left)  # Lᵀ
    scale(b_k, gamma_squared, z)
    divide(left, b_k)
    multiply_transposed(left, b_k, b_k)  # B_K is symmetric
    extract(law.for_p.g, left)

    fill(left, law.for_x.g)
    multiply(right, left, x)
    fill(left, law.for_x.a)
    combine(left, 1.0, left, -1.0, right)
    combine(left, 1.0, left, 1.0, b_k)
    extract(law.for_p.a, left)
    return math.sqrt(gamma_squared)


@kernel
def control(law: SdreHinf, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    evaluate_form(law.regulator, estimate, reference)
    _write_factor_equations(law)
    solved = solve_and_count(law.for_x, demand.solves) and solve_and_count(law.for_z, demand.solves)
    if solved:
        demand.gamma = _write_controller_equation(law)
        solved = solve_and_count(law.for_p, demand.solves)
    if solved:
        adopt_gain(law.regulator, law.for_p.x, demand)
    else:
        fall_back(law.regulator, estimate, demand)
    feed_back(law.regulator, estimate, reference, demand)


LAW = Law(
    "sdre-hinf",
    "SDRE on the H∞ loop-shaping controller's model",
    prepare,
    control,
    reads=RICCATI_KEYS,
)
