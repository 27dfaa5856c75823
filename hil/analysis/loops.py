"""A law and its plant at one state, as linear systems. Both are read from the compiled code."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np

from fsw.jit import Record, entry, new
from fsw.laws.hinf.gamma_iteration import MAX_TRIALS
from fsw.maths.vectors import ZERO, vec
from fsw.models.rigid_body import RigidBody, prepare_body, write_rate_dynamics
from fsw.settings import FlightSettings
from fsw.state import Demand, Telemetry
from hil.analysis.guarantee import closed_loop_norm
from hil.check.linearisation import linearise_law
from hil.check.operating_point import is_on_jets, prepare_law, regulator_of


@dataclass(frozen=True)
class Loop:
    """u = −K(s)x, closed around x = G(s)u."""

    plant: control.StateSpace  # G
    controller: control.StateSpace  # K
    gamma: float | None = None  # of a law that promises a norm below it
    norm: float | None = None

    @property
    def gain(self) -> control.StateSpace:
        """L = KG: the loop, broken at the three torques."""
        return self.controller * self.plant

    @property
    def complementary(self) -> control.StateSpace:
        """T = L(I + L)⁻¹."""
        return control.feedback(self.gain, np.eye(3))


def freeze(settings: FlightSettings, state: Telemetry) -> Loop | None:
    """Return the loop at `state`, which for a law without a form must be on target.

    None if the law has no linear response there.
    """
    memory = prepare_law(settings, is_on_jets(state))
    if regulator_of(memory) is None:
        return _linearised_loop(settings, memory, state)
    demand = new(Demand)
    step = entry(settings.law.control, memory, state.estimate, state.reference, demand)
    demand.restart = True
    for _ in range(2 * MAX_TRIALS):  # lets γ settle
        step()
    regulator = regulator_of(memory)
    a, b, k = regulator.model.a.copy(), regulator.model.b.copy(), regulator.gain.copy()
    plant, controller = _with_state_output(a, b), control.ss([], [], [], k)
    if "observer" in memory.dtype.names and not regulator.failing_s:
        model, h = (block.own[:, : len(a)] for block in (memory.observer.a, memory.observer.gain))
        controller = control.ss(model - h - b @ k, h.copy(), k, 0)
    norm = closed_loop_norm(settings, regulator, controller) if demand.gamma else None
    return Loop(plant, controller, None if norm is None else float(demand.gamma), norm)


def _linearised_loop(settings: FlightSettings, memory: Record, state: Telemetry) -> Loop | None:
    controller = linearise_law(settings.law, memory, state)
    if controller is None or controller.is_zero:
        return None
    body, a = new(RigidBody), np.eye(6, k=3)
    prepare_body(body, settings.design(is_on_jets(state)).inertia)
    write_rate_dynamics(body, ZERO, vec(state.estimate.wheel_momentum_nms), a, 3)
    plant = _with_state_output(a, np.vstack([np.zeros((3, 3)), body.inverse]))
    return Loop(plant, control.ss(*controller))


def _with_state_output(a: Any, b: Any) -> control.StateSpace:
    return control.ss(a, b, np.eye(len(a)), 0)
