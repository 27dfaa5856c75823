"""The `fsw` command."""

from typing import Annotated

import typer

from fsw.config.errors import exit_on_error
from fsw.link.transport.options import LinkOptions
from fsw.process.flags import (
    Assignments,
    Cpus,
    Insecure,
    Keys,
    LockMemory,
    Priority,
    ScenarioName,
    Timeout,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Sunward's flight software. `hil run` starts it for you; this starts it by hand."""


@app.command()
def run(
    scenario: ScenarioName,
    link: Annotated[
        str, typer.Option(metavar="URL", help="tcp://HOST:PORT, ipc://PATH or serial:PORT?baud=N.")
    ] = "tcp://127.0.0.1:5555",
    law: Annotated[
        str | None, typer.Option("--law", metavar="LAW", help="A law's name, or FILE.py:FUNCTION.")
    ] = None,
    assignments: Assignments = None,
    realtime: Annotated[bool, typer.Option("--realtime", hidden=True)] = False,
    priority: Priority = None,
    cpu: Cpus = None,
    lock_memory: LockMemory = False,
    keys: Keys = None,
    insecure: Insecure = False,
    timeout_s: Timeout = LinkOptions.timeout_s,
) -> None:
    """Fly the plant or the device at the other end of a link, at the pace that it sets.

    Example: fsw run amazonia1-sun --link tcp://127.0.0.1:5555
    """
    from fsw.config.document import read_document
    from fsw.process.host import run_by_hand
    from fsw.runtime.program import fly
    from fsw.user_law.choice import choose_law

    with exit_on_error():
        cpus = tuple(cpu or ())
        options = LinkOptions(realtime, priority, cpus, lock_memory, keys, insecure, timeout_s)
        document = read_document(scenario, assignments or ())
        if law is not None:
            document = document.overridden({"control.law": choose_law(law)}, "--law")
        run_by_hand("fsw", fly, document, link, options)


def main() -> None:
    app(prog_name="fsw")
