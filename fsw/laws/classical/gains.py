"""Gains from a bandwidth and a damping ratio: θ̈ + 2ζω_nθ̇ + ω_n²θ = 0."""

import math
from typing import Self

import numpy as np
from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import Positive
from fsw.jit import Matrix
from fsw.laws.defaults.poles import Poles, choose_poles
from fsw.laws.law import Design


class Tuning(Section):
    bandwidth_rad_s: Positive | None = Field(
        None, description="Natural frequency ω_n. By default, what the vehicle can afford."
    )
    damping: Positive = Field(
        1.0, description="Damping ratio ζ. On pulsed jets, with no bandwidth given, 1 is raised."
    )

    def tuned(self, design: Design, inertia: Matrix) -> Self:
        """Fill in the bandwidth, for a law that turns accelerations into torques by `inertia`."""
        if self.bandwidth_rad_s:
            return self

        def gain_for(poles: Poles) -> Matrix:
            return np.hstack([gain * inertia for gain in self.at(poles).gains])

        return self.at(choose_poles(design, gain_for))

    def at(self, poles: Poles) -> Self:
        if self.damping != 1.0:
            return self.model_copy(update={"bandwidth_rad_s": poles.slow})
        bandwidth = math.sqrt(poles.stiffness)
        damping = poles.damping / (2 * bandwidth)
        return self.model_copy(update={"bandwidth_rad_s": bandwidth, "damping": damping})

    @property
    def gains(self) -> tuple[float, ...]:
        """The acceleration for a unit of angle, and that for a unit of rate."""
        assert self.bandwidth_rad_s
        return self.bandwidth_rad_s**2, 2 * self.damping * self.bandwidth_rad_s


def mean_moment(design: Design) -> Matrix:
    return np.trace(design.inertia) / 3 * np.eye(3)
