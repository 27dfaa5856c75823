"""Scenarios and vehicles as files for people: the keys that were given, and nothing inherited.

Such a file extends no other. It names a vehicle's beside it, and a user's law by its whole path, so
its folder can be moved.
"""

import re
import textwrap
from pathlib import Path
from typing import Any

import tomli_w

from fsw.config.section import Section
from fsw.config.vehicle import Vehicle
from fsw.user_law.choice import names_user_law
from hil.scenario.model import Scenario
from hil.wording import printable

SCENARIO_FILE, VEHICLE_FILE = "scenario.toml", "vehicle.toml"

# tomli-w gives each item of a list a line. No string of its holds a line end, so these are safe.
_ONE_LINE = ((r"\[\n +(?=[^ {])", "["), (r"(?<!\}),\n *\]", "]"), (r",\n +(?=[^ {])", ", "))


def scenario_toml(scenario: Scenario, comment: str = "", vehicle_file: str | None = None) -> str:
    """The text of a file that flies this scenario. Its vehicle is in it, or in `vehicle_file`."""
    values = _given(scenario)
    values["vehicle"] = vehicle_file or _given(scenario.vehicle)
    if names_user_law(scenario.control.law):
        values["control"]["law"] = law_from_anywhere(scenario.control.law)
    return _toml(values, comment)


def law_from_anywhere(law: str) -> str:
    """What to give `--law` for this law, in whichever folder."""
    file, _, function = law.rpartition(":")
    path = Path(file).expanduser()
    return f"{path.resolve()}:{function}" if names_user_law(law) and path.is_file() else str(law)


def vehicle_toml(vehicle: Vehicle, comment: str = "") -> str:
    """The text of a whole vehicle file."""
    return _toml(_given(vehicle), comment)


def _given(settings: Section) -> dict[str, Any]:
    """The name is always written, or the file would lend its own, and a board checks it."""
    always = settings.model_dump(include={"format_version", "name"})
    return always | settings.model_dump(exclude_unset=True, exclude_none=True)


def _toml(values: dict[str, Any], comment: str) -> str:
    text = tomli_w.dumps(values)
    for pattern, joint in _ONE_LINE:
        text = re.sub(pattern, joint, text)
    lines = [line for part in comment.split("\n") for line in textwrap.wrap(printable(part), 98)]
    return "".join(f"# {line}\n" for line in lines) + text
