"""The worst flight step on this machine, against the period."""

import time

import numpy as np

from fsw.flight import step
from fsw.jit import Vector, as_bytes, entry
from fsw.startup import build_flight
from hil.check.finding import Finding, round_step_above
from hil.scenario import Scenario
from plant.emulator import advance, build_plant, sense

KIND = "step-too-slow"
CYCLES = 20_000
FLIGHTS = 3
USABLE_SHARE = 0.5  # of the period; the link and the system need the rest


def check_deadline(scenario: Scenario) -> Finding:
    """Fly the start of the scenario, whose first solves are cold, and time each step.

    The same steps are flown a few times, and each counts with its shortest time, so that what is
    measured is the step and not another program.
    """
    worst_s = np.min([_time_steps(scenario) for _ in range(FLIGHTS)], axis=0).max()
    share = worst_s / scenario.step_s
    message = f"the worst step takes {worst_s * 1e6:.0f} µs here, {share:.1%} of the period."
    if share <= USABLE_SHARE:
        return Finding(KIND, "timing", True, message)
    longer = round_step_above(worst_s / USABLE_SHARE)
    advice = f"Use step_s = {longer:g} or more, or a cheaper law."
    message = f"{message} Over {USABLE_SHARE:.0%} is too much. {advice}"
    return Finding(KIND, "timing", False, message)


def _time_steps(scenario: Scenario) -> Vector:
    flight, plant = build_flight(scenario), build_plant(scenario)
    fly, sample, move = entry(step, flight), entry(sense, plant), entry(advance, plant)
    up = as_bytes(flight.inbox), as_bytes(plant.outbox)
    down = as_bytes(plant.inbox), as_bytes(flight.outbox)
    seconds = np.zeros(min(CYCLES, scenario.steps))
    for cycle in range(len(seconds)):
        sample()
        np.copyto(*up)
        start = time.perf_counter()
        fly()
        seconds[cycle] = time.perf_counter() - start
        np.copyto(*down)
        move()
    return seconds
