"""`hil bench`."""

import importlib
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fsw.config.errors import InputError, suggest
from fsw.link.transport.options import LinkOptions
from fsw.process.flags import Cpus, LockMemory, Priority
from hil.bench.sections import SECTIONS
from hil.commands.flags import Overwrite

_RESULTS = "bench.json"
_MAX_REALTIME_S = 600
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def bench(
    sections: Annotated[
        list[str] | None,
        Argument(metavar="[SECTION]...", help=f"Any of {', '.join(SECTIONS)}. By default, all."),
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Take few samples.")] = False,
    json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Where to write report.html and bench.json. By default, a new folder under runs/, "
            "or nowhere with --json.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    realtime_s: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Length of the 2 kHz flight: 10, or 1 with --quick."),
    ] = None,
    priority: Priority = None,
    cpu: Cpus = None,
    lock_memory: LockMemory = False,
) -> None:
    """Time the solvers, the flight step and the links, each beside its peer.

    Example: hil bench solvers steps
    """
    chosen = _choose(sections or list(SECTIONS))
    if realtime_s is None:
        realtime_s = 1 if quick else 10
    if not (0.1 <= realtime_s <= _MAX_REALTIME_S):
        raise InputError(f"--realtime-s must be from 0.1 to {_MAX_REALTIME_S}, not {realtime_s:g}.")
    options = LinkOptions(priority=priority, cpus=tuple(cpu or ()), lock_memory=lock_memory)

    # The peers' linear algebra libraries read these when they are loaded, which is later.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    from hil.bench import display
    from hil.bench.effort import Effort
    from hil.bench.machine import describe_machine
    from hil.bench.results import Report
    from hil.data.folder import REPORT, claim, fresh_folder
    from hil.terminal import Notices, progress_bar, say

    effort = Effort(quick, realtime_s, options, Notices())
    with nullcontext(out) if out or json else fresh_folder("bench") as folder:
        if folder:
            claim(folder, (REPORT, _RESULTS), overwrite)
        report = Report(quick=quick, machine=describe_machine())
        if not json:
            display.print_machine(report)
        for name in chosen:
            with progress_bar(f"Measuring {name}", 1):
                section = importlib.import_module(f"hil.bench.{name}")
                report.sections[name] = section.measure(effort)
            if not json:
                display.print_findings(report.sections[name])

        text = report.model_dump_json(indent=1)
        if folder:
            (folder / _RESULTS).write_text(text + "\n", "utf-8")
            display.write_report(folder / REPORT, report)
    if json:
        print(text)
    elif folder:
        say("")
        say(f"{display.headline(report)}. Histograms: {folder / REPORT}")


def _choose(names: list[str]) -> list[str]:
    for name in names:
        if name not in SECTIONS:
            raise InputError(f"{name} is not a section of the benchmark. {suggest(name, SECTIONS)}")
    return [name for name in SECTIONS if name in names]
