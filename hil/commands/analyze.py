"""`hil analyze`."""

import importlib.util
from pathlib import Path
from typing import Annotated

from typer import Option

from fsw.process.flags import Assignments, ScenarioName
from hil.commands.flags import Law, Overwrite


def analyze(
    scenario: ScenarioName,
    law: Law = None,
    assignments: Assignments = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="The page to write, or a folder for it. By default, a new folder under runs/.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Report a design's poles, singular values and margins, and compare the forms along its path.

    Example: hil analyze amazonia1-sun --law hinf-coprime
    """
    import contextlib

    from fsw.config.errors import InputError
    from hil.data.folder import REPORT, claim, fresh_folder
    from hil.scenario import load_scenario
    from hil.terminal import Notices, say

    if not all(importlib.util.find_spec(name) for name in ("control", "slycot")):
        raise InputError(
            "hil analyze needs python-control and Slycot. Install them with: "
            'pip install "sunward[analysis]" (in a checkout: pip install ".[analysis]").'
        )
    Notices()
    settings = load_scenario(scenario, assignments or (), law=law)

    from hil.analysis.page import write_analysis
    from hil.analysis.study import study_scenario
    from hil.analysis.verdict import judge, key_figures

    with contextlib.ExitStack() as stack:
        out = out or stack.enter_context(fresh_folder(f"{settings.name}-analysis"))
        page = out if out.suffix.lower() in (".html", ".htm") else out / REPORT
        claim(page.parent, [page.name], overwrite)
        study = study_scenario(settings)
        write_analysis(page, study)
    verdict = judge(study)
    say(f"{verdict.headline}.", {True: "bold green", False: "bold red", None: "bold"}[verdict.good])
    say(verdict.detail)
    for case in study.cases:
        if case.on_target:
            say(f"{case.name}:")
            for label, value in key_figures(case).items():
                say(f"  {label:19}{value}")
    say(f"Report: {page}")
