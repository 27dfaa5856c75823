"""All that `hil analyze` finds out about a scenario."""

from dataclasses import dataclass

from fsw.state import Telemetry
from hil.analysis.forms import FormOnPath, fly_on, follow_path, variants
from hil.analysis.loops import Loop, freeze
from hil.analysis.margins import Margins, Response, measure_margins, respond
from hil.analysis.path import FlownPath, fly_path
from hil.analysis.whole_quaternion import Failure, explain, whole_quaternion_forms
from hil.check.operating_point import is_on_jets, on_target, prepare_law, regulator_of
from hil.scenario import Scenario
from hil.summary import Result
from plant.settings.line import Line


@dataclass(frozen=True)
class FrozenLoop:
    """The loop at one frozen state."""

    name: str
    on_target: bool
    loop: Loop
    response: Response
    margins: Margins


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    cases: list[FrozenLoop]  # none for a law that has no linear response
    path: FlownPath
    forms: list[FormOnPath]  # the scenario's own is first
    flights: dict[str, Result | str]  # by form, for a law that uses one
    failures: dict[str, list[Failure]]  # by the name of the state


def study_scenario(scenario: Scenario) -> Study:
    """Fly the scenario over a perfect line, and analyse it."""
    scenario = scenario.model_copy(update={"line": Line()})
    path = fly_path(scenario)
    actuators = scenario.actuators.split("-then-")
    targets = {f"On target, on {name}": on_target(scenario, name == "jets") for name in actuators}
    uses_form = regulator_of(prepare_law(scenario, actuators[0] == "jets")) is not None
    ends = {"At the start": path.samples[0], "At the end": path.samples[-1]} if path.samples else {}
    cases = [
        _case(scenario, name, name in targets, loop)
        for name, state in (targets | ends if uses_form else targets).items()
        if (loop := freeze(scenario, state))
    ]
    others = variants(scenario)
    forms = [follow_path(name, other, path.samples) for name, other in others.items()]
    moving = {"on target": on_target(scenario, actuators[-1] == "jets")}
    if path.samples:
        fastest = max(path.samples, key=lambda sample: sum(sample.reference.rate_error_rad_s**2))
        moving = {f"at {fastest.estimate.time_s:.4g} s": fastest} | moving
    return Study(
        scenario,
        cases,
        path,
        forms if path.samples else [],
        {name: fly_on(other) for name, other in others.items()} if uses_form else {},
        {name: _failures(scenario, state) for name, state in moving.items()},
    )


def _case(scenario: Scenario, name: str, is_target: bool, loop: Loop) -> FrozenLoop:
    response = respond(loop, scenario)
    return FrozenLoop(name, is_target, loop, response, measure_margins(loop, response))


def _failures(scenario: Scenario, state: Telemetry) -> list[Failure]:
    forms = whole_quaternion_forms(state, scenario.design(is_on_jets(state)).inertia)
    return [explain(name, a, b) for name, (a, b) in forms.items()]
