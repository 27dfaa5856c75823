"""What stands in the way of a tuning. Each suspect is taken away, and the search is run again."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hil.check.targets import check_targets
from hil.scenario import Scenario
from hil.tune.cases import Case
from hil.tune.ranges import Changes
from hil.tune.search import Search
from hil.tune.trial import Trial

TRIALS_SHARE, LEAST_TRIALS = 0.06, 9
STRONGER, LONGER, QUIETER = 5.0, 4.0, 0.02
_NOISES = (
    *("gyros.noise_rad_s", "gyros.angle_random_walk_deg_sqrt_h", "gyros.resolution_rad_s"),
    *("gyros.bias_deg_h", "attitude_sensor.noise_deg", "sun_sensors.noise_per_sqrt_hz"),
    *("magnetometer.noise_nt_per_sqrt_hz", "wheels.tach_resolution_rpm"),
)
_TRUE_NOISES = "truth.gyro_noise_rad_s", "truth.attitude_noise_deg", "truth.gyro_bias_rad_s"


@dataclass(frozen=True)
class _Suspect:
    without: str  # goes on from "It can be met "
    changes: Changes = field(default_factory=dict)  # to the scenario
    spared: tuple[str, ...] = ()  # the beginnings of a case's keys that are left as filed
    is_relaxed: bool = False


def find_obstacles(search: Search, best: Trial, trials: int) -> list[str]:
    scenario = search.problem.scenario(best.changes)
    found = [each.message for each in check_targets(scenario) if each.passed is False]
    if found or best.error:
        return [message[0].upper() + message[1:] for message in found]
    worst = max(best.outcomes, key=lambda c: replace(best, outcomes={c: best.outcomes[c]}).rank)
    for suspect in _suspects(scenario):
        kept = {k: v for k, v in worst.changes.items() if not k.startswith(suspect.spared)}
        problem = replace(
            search.problem,
            document=search.problem.document.overridden(suspect.changes),
            is_relaxed=suspect.is_relaxed,
        )
        again = replace(search, problem=problem, cases=[Case(worst.name, kept)])
        again.on_trials = lambda *_: None
        rank = again.run(1, scan=False).rank
        if any(rank[:-1]):
            rank = again.run(max(int(TRIALS_SHARE * trials), LEAST_TRIALS), scan=False).rank
        if not any(rank[:-1]):
            found.append(f"It can be met {suspect.without}")
    return found or [
        "No one change that was tried lets it be met. Loosen the lines, or try another law."
    ]


def _suspects(scenario: Scenario) -> Iterator[_Suspect]:
    vehicle, values = scenario.vehicle, scenario.vehicle.model_dump(exclude_none=True)
    noises = {key: values.get(key.split(".")[0], {}).get(key.split(".")[1]) for key in _NOISES}
    if quieter := {f"vehicle.{key}": QUIETER * size for key, size in noises.items() if size}:
        is_raw = scenario.estimator.name == "gyro" and vehicle.attitude_sensor
        advice = "Try estimation.filter = mekf" if is_raw else "Fit better ones, or ask for less"
        yield _Suspect(
            f"with quiet sensors: their noise is the limit. {advice}.", quieter, _TRUE_NOISES
        )
    advice = "Measure more closely" if scenario.tune.intervals else "Run hil identify"
    yield _Suspect(f"if the vehicle is just as its file says. {advice}.", spared=("truth",))
    if vehicle.bearing and np.any(vehicle.bearing.imbalance_kg_m):
        level = {"vehicle.bearing.imbalance_kg_m": [0.0, 0.0, 0.0]}
        yield _Suspect("once the table is balanced.", level, ("truth.imbalance",))
    for name in scenario.actuators.split("-then-"):
        keys = ["max_torque_nm", "max_speed_rpm"][: 1 + (name == "wheels")]
        larger = {f"vehicle.{name}.{key}": STRONGER * values[name][key] for key in keys}
        yield _Suspect(f"with {name} that are {STRONGER:g} times as strong.", larger)
    limits = [key for key, value in scenario.modes if key.startswith("max_") and value]
    if limits:
        yield _Suspect(
            "without the limits of [modes].", {f"modes.{key}": "unset" for key in limits}
        )
    if not scenario.guidance.timeline:
        longer = {"duration_s": LONGER * scenario.duration_s}
        yield _Suspect(f"in a run that is {LONGER:g} times as long.", longer)
    advice = "A shorter step, or less delay, would allow more gain."
    yield _Suspect(f"by giving up the margins, or a hold off the limits. {advice}", is_relaxed=True)
