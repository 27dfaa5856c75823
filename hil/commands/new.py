"""`hil new` and `hil schema`."""

import json
import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument

from hil.commands.flags import Overwrite


class Kind(StrEnum):
    SCENARIO = "scenario"
    VEHICLE = "vehicle"


def new(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Where to write. Its name becomes the scenario's.")
    ] = Path("my-satellite"),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented vehicle and scenario to start from, with their schemas for editors.

    Example: hil new my-satellite
    """
    from hil.data.folder import claim
    from hil.scenario.schema import schema_text
    from hil.wording import printable

    name = json.dumps(printable(folder.absolute().name[:200]) or "scenario", ensure_ascii=False)
    files = {}
    for kind in Kind:
        template = (Path(__file__).parents[1] / "templates" / f"{kind}.toml").read_text("utf-8")
        files[f"{kind}.toml"] = template.replace("name = NAME", f"name = {name}")
        files[f"{kind}.schema.json"] = schema_text(kind)
    claim(folder, files, overwrite)
    for file, text in files.items():
        (folder / file).write_text(text, "utf-8")
    scenario = folder / "scenario.toml"
    print(f"Wrote {scenario} and {folder / 'vehicle.toml'}.")
    print(f"Fly them: hil run {shlex.quote(str(scenario))}")


def schema(
    kind: Annotated[Kind, Argument(help="The kind of file.", case_sensitive=False)] = Kind.SCENARIO,
) -> None:
    """Print the JSON Schema of scenario or vehicle files, which gives editors completion.

    Example: hil schema scenario > scenario.schema.json
    """
    from hil.scenario.schema import schema_text

    print(schema_text(kind), end="")
