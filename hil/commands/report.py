"""`hil report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hil.commands.flags import Overwrite


def report(
    runs: Annotated[
        list[Path],
        Argument(
            metavar="RUN...",
            help="A log, or a run's or a campaign's folder. Several runs are overlaid.",
        ),
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="The page to write, or a folder for it. By default, the run's own report.html, "
            "or for several runs a new folder under runs/.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rebuild a run's report from its log, even a cut-off one, or compare several runs.

    Example: hil report runs/lqr runs/sdre --out compare.html
    """
    import contextlib

    from fsw.config.errors import InputError
    from hil.data.folder import LOG, REPORT, SUMMARY, claim, fresh_folder, is_campaign, write_whole
    from hil.data.log.reader import LogReader
    from hil.report.flown import read_run
    from hil.report.overlay import MAX_RUNS, write_overlay
    from hil.report.run import write_run_report
    from hil.terminal import Notices, print_verdict, say, warn_if_cut_off

    if len(runs) > MAX_RUNS:
        raise InputError(f"{len(runs)} runs are given, and one page takes at most {MAX_RUNS}.")
    if len(runs) == 1 and is_campaign(runs[0]):
        from hil.campaign.report import write_report

        if out:
            raise InputError("--out is for runs. A campaign's report goes into its own folder.")
        say(f"Report: {write_report(runs[0])}")
        return
    Notices()  # judging a log may have to compile first
    logs = [LogReader(path) for path in runs]
    own_folder = logs[0].path.parent
    with contextlib.ExitStack() as stack:
        if out is None:
            # A run's own report holds nothing that its log lacks, and rebuilding it is the request.
            out = own_folder if len(logs) == 1 else stack.enter_context(fresh_folder("comparison"))
            overwrite = overwrite or logs[0].path.name == LOG
        page = out if out.suffix.lower() in (".html", ".htm") else out / REPORT
        claim(page.parent, [page.name], overwrite)
        flown = [read_run(log) for log in logs]
        if len(flown) > 1:
            write_overlay(page, flown, [log.path for log in logs])
        else:
            write_run_report(page, flown[0])
            print_verdict(flown[0].summary)
            if out == own_folder and _lacks_final_summary(out / SUMMARY):
                write_whole(out / SUMMARY, flown[0].summary.as_json())
    for log in logs:
        warn_if_cut_off(log)
    say(f"Report: {page}")


def _lacks_final_summary(path: Path) -> bool:
    """One that was made from a cut-off log may be older than the log's last records."""
    return not path.exists() or b'"status": "cut off"' in path.read_bytes()
