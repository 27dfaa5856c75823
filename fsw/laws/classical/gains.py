"""Gains from a bandwidth and a damping ratio: θ̈ + 2ζω_nθ̇ + ω_n²θ = 0."""

import math

import numpy as np
from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import Positive
from fsw.laws.law import Design

BANDWIDTH_STEPS = 0.1  # ω_n times the step, at most: a step of delay then costs 17° of phase


class Tuning(Section):
    bandwidth_rad_s: Positive | None = Field(
        None,
        description="Natural frequency ω_n. By default, that at which an error of 1 rad asks for "
        "the largest torque, and at most 0.1 over the step.",
    )
    damping: Positive = Field(1.0, description="Damping ratio ζ.")

    def bandwidth(self, design: Design) -> float:
        affordable = math.sqrt(design.max_torque_nm / np.linalg.eigvalsh(design.inertia)[-1])
        return self.bandwidth_rad_s or min(affordable, BANDWIDTH_STEPS / design.step_s)

    def gains(self, design: Design) -> tuple[float, float]:
        """Return the acceleration for a unit of angle, and that for a unit of rate."""
        bandwidth = self.bandwidth(design)
        return bandwidth**2, 2 * self.damping * bandwidth
