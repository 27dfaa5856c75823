"""`hil send`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument


def send(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out of a run in flight.")],
    order: Annotated[
        list[str],
        Argument(
            metavar="KEY=VALUE... | hold | stop",
            help="Keys of the target or of the law's gains, as for --set; or one of the two words.",
        ),
    ],
) -> None:
    """Change the target or a gain of a run in flight, hold the present attitude, or stop.

    Example: hil send runs/first 'guidance.euler_zyx_deg=[20, 0, 0]'
    """
    from fsw.config.errors import InputError, suggest
    from fsw.config.syntax import parse_assignment
    from hil.orders.sending import WORDS, send

    words = [part for part in order if "=" not in part]
    if words and len(order) > 1:
        raise InputError(
            f"{words[0][:80]} is not KEY=VALUE. Send hold or stop alone, and quote a value that "
            "has spaces."
        )
    if words and words[0].lower() not in WORDS:
        raise InputError(f"{words[0][:80]} is not KEY=VALUE. {suggest(words[0].lower(), WORDS)}")
    try:
        sent: Any = words[0] if words else dict(map(parse_assignment, order))
    except InputError as error:
        raise InputError(str(error).removeprefix("--set ")) from None
    time_s = send(folder, sent)
    print("Stopping." if time_s is None else f"Taken at t = {time_s:.6g} s.")
