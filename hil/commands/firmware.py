"""`hil firmware`."""

from pathlib import Path
from typing import Annotated

import typer

from fsw.process.flags import Assignments, ScenarioName


def firmware(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the C sources.")],
    assignments: Assignments = None,
) -> None:
    """Write the device's side of the serial link, in C, for a scenario's vehicle and step.

    Run again, it renews the three generated files, and keeps any that you have edited.

    Example: hil firmware ufabc-first-slew --out my_board
    """
    from fsw.config.common import check_own_part
    from fsw.config.document import read_document
    from fsw.config.errors import exit_on_error
    from hil.hardware.firmware import write_firmware
    from hil.hardware.table_truth import left_out
    from plant.settings import PlantSettings

    with exit_on_error():
        settings = check_own_part(PlantSettings, read_document(scenario, assignments or ()))
        kept = write_firmware(settings, out)
    print(f"Wrote the sources for {settings.vehicle.name} at {1 / settings.step_s:g} Hz in {out}.")
    if kept:
        print(f"These differ from Sunward's, and were kept: {', '.join(kept)}.")
    if unmodelled := left_out(settings):
        print(f"The model of the table leaves out: {', '.join(unmodelled)}.")
    print("Start from board_template.c.")
