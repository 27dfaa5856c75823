"""A sampled linear loop, which repeats with each attitude fix.

    x[k+1] = A[k] x[k] + B[k] d[k]        (τ, θ, ω)[k] = C[k] x[k]

The loop is closed. τ is the torque that the step commands, and the actuators are asked for τ + d.
θ and ω are the body's true angle from the target and its rate.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fsw.jit import Integers, Matrix, Vector

Complex: TypeAlias = NDArray[np.complex128]

_GONE = 1e-9  # a mode that shrinks by this in a period cannot be told from a pure delay


class FrequencyResponse(NamedTuple):
    """A matrix for each frequency, with the loop broken at the three torques."""

    plant: Complex  # G, from the torque asked for to (θ, ω)
    gain: Complex  # L, from there round to −τ


@dataclass(frozen=True)
class LinearLoop:
    a: Matrix  # a matrix for each cycle of the period, as are b and c
    b: Matrix
    c: Matrix
    commands: Integers  # the states that are the command on its way to the plant
    step_s: float
    resolution_rad_s: float  # slower growth or decay cannot be told from none
    slowest_rad_s: float  # the response holds above this frequency
    feeds_back: bool = True

    def delayed(self, steps: int) -> Self:
        """The same loop with each command that many steps later."""
        old, more = self.a.shape[1], steps * len(self.commands)
        a = np.pad(self.a, ((0, 0), (0, more), (0, more)))
        c = np.pad(self.c, ((0, 0), (0, 0), (0, more)))
        queue = np.concatenate([self.commands, old + np.arange(more)])
        for matrix in (a, c):
            matrix[:, :, self.commands] = 0.0
        a[:, :old, queue[more:]] = self.a[:, :, self.commands]
        c[:, :, queue[more:]] = self.c[:, :, self.commands]
        a[:, queue[len(self.commands) :], queue[:more]] = 1.0
        b = np.pad(self.b, ((0, 0), (0, more), (0, 0)))
        return replace(self, a=a, b=b, c=c, commands=queue[more:])

    def scaled(self, gain: float) -> Self:
        """The same loop with the commanded torque times `gain`. At 0 it is open."""
        return replace(self, a=self.a + (gain - 1) * self.b @ self.c[:, :3])

    @cached_property
    def growth_rad_s(self) -> float:
        """The largest real part of a pole."""
        product, log_size = self._over_a_period
        radius = np.abs(np.linalg.eigvals(product)).max()
        return (math.log(max(radius, 1e-300)) + log_size) / (len(self.a) * self.step_s)

    @property
    def is_stable(self) -> bool:
        """Poles may stay at zero: those of the total momentum, or of an axis that is left free."""
        return self.growth_rad_s <= self.resolution_rad_s

    @property
    def leaves_an_axis_free(self) -> bool:
        """Whether the angle that a slow torque causes goes on growing as the torque gets slower."""
        plant, gain = self.response(self.slowest_rad_s * np.array([1.0, 2.0]))
        slower, faster = np.linalg.norm(plant[:, :3] @ np.linalg.inv(np.eye(3) + gain), axis=(1, 2))
        return bool(slower > 1.5 * faster)

    @cached_property
    def poles(self) -> Complex:
        """In rad/s, as ln(z)/step_s, with the least stable first. Pure delays are left out."""
        product, log_size = self._over_a_period
        multipliers, modes = np.linalg.eig(product)
        lasting = np.abs(multipliers) > _GONE * np.abs(multipliers).max()
        period = len(self.a)
        exponents = (np.log(multipliers[lasting].astype(complex)) + log_size) / period
        # A period leaves a mode's frequency open by whole turns. Its motion in between tells.
        motion, states = [], modes[:, lasting]
        for a, c in zip(self.a, self.c, strict=True):
            motion.append(c[-3:] @ states)
            states = a @ states * np.exp(-exponents)
        turns = (np.abs(np.fft.fft(motion, axis=0)) ** 2).sum(axis=1).argmax(axis=0)
        turns[np.abs(exponents) < self.resolution_rad_s * self.step_s] = 0  # they do not move
        angles = np.angle(np.exp(1j * (exponents.imag + math.tau * turns / period)))
        poles = (exponents.real + 1j * angles) / self.step_s
        return poles[np.argsort(-poles.real)]

    def response(self, frequency_rad_s: Vector) -> FrequencyResponse:
        """Where the loop is periodic, this is the part of the answer at the input's frequency."""
        z = np.exp(1j * frequency_rad_s * self.step_s)[:, None, None]
        forced = np.zeros((len(z), *self.b[0].shape), complex)
        for a, b in zip(self.a, self.b, strict=True):
            forced = (a @ forced + b) / z
        product, log_size = self._over_a_period
        free = product * math.exp(log_size) / z ** len(self.a)
        states, outputs = np.linalg.solve(np.eye(len(product)) - free, forced), 0j
        for a, b, c in zip(self.a, self.b, self.c, strict=True):
            outputs, states = outputs + c @ states / len(self.a), (a @ states + b) / z
        torque, motion = np.split(outputs, [3], axis=1)
        return_difference = np.linalg.inv(np.eye(3) + torque)
        return FrequencyResponse(motion @ return_difference, -torque @ return_difference)

    @cached_property
    def _over_a_period(self) -> tuple[Matrix, float]:
        """The product of all A, over its size so that it cannot overflow; and that size's log."""
        product, log_size = self.a[0], 0.0
        for a in self.a[1:]:
            product = a @ product
            size = np.abs(product).max()
            product, log_size = product / size, log_size + math.log(size)
        return product, log_size
