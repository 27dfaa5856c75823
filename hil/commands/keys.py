"""`hil keys`."""

from pathlib import Path
from typing import Annotated

import typer


def keys(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the keys.")],
) -> None:
    """Make the CURVE keys that secure a ZeroMQ link between two machines.

    Example: hil keys ~/sunward-keys
    """
    from fsw.config.errors import exit_on_error
    from hil.hardware.keys import make_keys

    with exit_on_error():
        make_keys(folder)
    print(
        f"Made two key pairs in {folder}.\n"
        "  The flight software's machine needs fsw.key_secret and plant.key.\n"
        "  The plant's or the device's needs plant.key_secret and fsw.key.\n"
        "Pass --keys DIR at both ends."
    )
