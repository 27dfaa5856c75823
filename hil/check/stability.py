"""Stability of the sampled loop on target, when each command comes one step late.

The gain is measured from the compiled law itself, by finite differences, so a user's law is checked
like any other. So are the states that a law keeps, such as an integrator's. A Riccati law is judged
by its gain alone.
"""

import numpy as np

from fsw.laws import LAWS
from fsw.laws.law import Law
from hil.check.finding import Finding, round_steps
from hil.check.linearisation import Linear, linearise_law
from hil.check.operating_point import on_target, regulator_of
from hil.scenario import Scenario

KIND = "unstable-loop"
MARGINAL = 1 + 1e-7  # a law may leave an axis alone, whose poles then stay at 1


def check_stability(settings: Scenario) -> list[Finding]:
    """Judge the loop on each actuator that the scenario uses, and that of the detumble mode."""
    findings = [
        _judge(settings, f"{actuator.removesuffix('s')} loop", settings.law, actuator == "jets")
        for actuator in settings.actuators.split("-then-")
    ]
    if settings.modes.detumble_above_rad_s:
        law, on_jets = LAWS[settings.control.detumble_law], "jets" in settings.actuators
        findings.append(_judge(settings, "rate loop", law, on_jets))
    return findings


def _judge(settings: Scenario, loop: str, law: Law, on_jets: bool) -> Finding:
    design, step_s = settings.design(on_jets), settings.step_s
    memory = law.prepare(design, getattr(settings.control, law.table, None))
    state = on_target(settings, on_jets)
    state.estimate.wheel_momentum_nms[:] = 0.0  # as in the body's model here
    response = linearise_law(law, memory, state, with_states=regulator_of(memory) is None)
    if response is None or response.is_zero:
        why = "is not linear near the target" if response is None else "feeds back no torque"
        return Finding(KIND, loop, None, f"{law.name} {why}, so its poles are not judged.")
    inverse = np.linalg.inv(design.inertia)
    a, b, c, d = acceleration = response._replace(c=inverse @ response.c, d=inverse @ response.d)
    poles = np.linalg.eigvals(np.block([[np.eye(3, 6 + len(a), 3)], [-d, -c], [b, a]]))
    pole = poles[np.argmax(np.abs(poles))]
    fastest = f"{pole.real:.3g}" + (f" ± {abs(pole.imag):.3g}j" if abs(pole.imag) > 1e-9 else "")
    if delayed_radius(acceleration, step_s) < MARGINAL:
        message = f"stable with one step of delay; its fastest pole is at {fastest} rad/s."
        return Finding(KIND, loop, True, message)
    stable = (s for s in round_steps(step_s) if delayed_radius(acceleration, s) < MARGINAL)
    if poles.real.max() > 1e-6 or (shorter := next(stable, None)) is None:
        return Finding(
            KIND, loop, False, f"{law.name} is unstable on target at any step. Check its gains."
        )
    weight = "control.jets.r" if on_jets else "control.r"
    softer = f"lower the gains (for a Riccati law, raise {weight})"
    return Finding(
        KIND,
        loop,
        False,
        f"step_s = {step_s:g} is too long: the {loop} has a pole at {fastest} rad/s, and is "
        f"unstable with one step of delay. Use {shorter:g} or less, or {softer}.",
    )


def delayed_radius(acceleration: Linear, step_s: float) -> float:
    """Spectral radius of θ̈ = −K(θ, ω), with the input one step late and held over the next."""
    a, b, c, d = acceleration
    eye, zero, unlinked = np.eye(3), np.zeros((3, 3)), np.zeros((3, len(a)))
    tustin = np.linalg.inv(np.eye(len(a)) - step_s / 2 * a)
    transition = np.block(
        [
            [eye, step_s * eye, step_s**2 / 2 * eye, unlinked],
            [zero, eye, step_s * eye, unlinked],
            [-d - step_s / 2 * c @ tustin @ b, zero, -c @ tustin],
            [step_s * tustin @ b, unlinked.T, 2 * tustin - np.eye(len(a))],
        ]
    )
    return float(np.abs(np.linalg.eigvals(transition)).max())
