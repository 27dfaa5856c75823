"""Regulation by an internal model (after Isidori, Marconi and Serrani), which needs no inertia.

    z = ω̃ + k₁e_v        τ = Γξ − k₂(1 + |z|)z        ξ̇ = Φξ − Γᵀz/γ

On each axis, ξ can make any sum of a constant and of sinusoids at Ω and 2Ω, which is what the
gravity gradient is to a body that is still. Φ is taken in modal form, where it is skew and P = I.
"""

import math

from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import Positive
from fsw.jit import Matrix, Record, kernel, new, shape
from fsw.laws.law import Design, Law
from fsw.maths.vectors import add, norm, scaled, vec
from fsw.state import Aim, Demand, Estimate, Reference

MODES = 3  # at 0, Ω and 2Ω


class Settings(Section):
    k1_rad_s: Positive = Field(0.25, description="k₁: weight of the attitude error in z.")
    k2_nm_s_rad: Positive = Field(25.0, description="k₂: gain of the stabiliser.")
    gamma_rad_nm: Positive = Field(5e-3, description="γ: the smaller, the faster the model learns.")
    frequency_rad_s: Positive | None = Field(None, description="Ω. By default, the orbit's rate.")
    model: bool = Field(True, description="False flies the stabiliser alone, for comparison.")


class InternalModel(Record):
    k1: float
    k2: float
    learning: float  # 1/γ
    frequency_rad_s: float
    max_torque_nm: float
    in_phase_nm: Matrix = shape(MODES, 3)  # Γξ is the sum of these rows
    quadrature_nm: Matrix = shape(MODES, 3)


def prepare(design: Design, settings: Settings) -> InternalModel:
    law = new(InternalModel)
    law.k1, law.k2 = settings.k1_rad_s, settings.k2_nm_s_rad
    law.learning = 1 / settings.gamma_rad_nm if settings.model else 0.0
    orbit_rad_s = design.orbit.mean_motion_rad_s if design.orbit else 0.0
    law.frequency_rad_s = settings.frequency_rad_s or orbit_rad_s
    law.max_torque_nm = design.max_torque_nm
    return law


@kernel
def control(law: InternalModel, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    z = add(vec(reference.rate_error_rad_s), scaled(law.k1, vec(reference.error)))
    # Facing the Earth, the gravity gradient is constant, and the sinusoids are not needed.
    modes = 1 if reference.aim == Aim.NADIR.value or law.frequency_rad_s == 0.0 else MODES
    for i in range(3):
        demand.torque_nm[i] = -law.k2 * (1.0 + norm(z)) * z[i]
    for k in range(MODES):
        turn = k * law.frequency_rad_s * estimate.elapsed_s
        kept = 0.0 if demand.restart or k >= modes else 1.0
        cosine, sine = kept * math.cos(turn), kept * math.sin(turn)
        for i in range(3):
            a, b = law.in_phase_nm[k, i], law.quadrature_nm[k, i]
            law.in_phase_nm[k, i] = cosine * a + sine * b
            law.quadrature_nm[k, i] = cosine * b - sine * a
            demand.torque_nm[i] += law.in_phase_nm[k, i]
    for i in range(3):
        torque = demand.torque_nm[i]
        if abs(torque) < law.max_torque_nm or torque * z[i] > 0.0:  # anti-windup
            for k in range(modes):
                law.in_phase_nm[k, i] -= law.learning * z[i] * estimate.elapsed_s


LAW = Law(
    "internal-model",
    "rejects the gravity gradient without knowing the inertia",
    prepare,
    control,
    Settings,
)
