"""A lockstep cycle between the two processes, against a bare echo of as many bytes."""

import os
import sys
from dataclasses import replace

from fsw.link.transport.base import Notify
from fsw.link.transport.options import LinkOptions
from hil.bench import ends
from hil.bench.capture import STEPS, sun_capture
from hil.bench.effort import Effort
from hil.bench.results import Findings, Target, Timing
from hil.runner.launch import PROGRAMS, fly_processes
from hil.scenario import Scenario

_LINKS = {"zmq": "ZeroMQ", "serial": "serial"}
_MUST, _AIM = 1.5, 1.2  # times the echo


def measure(effort: Effort) -> Findings:
    findings = Findings(
        title="Links",
        method=f"The first {STEPS:,} cycles of amazonia1-sun between two processes: the plant, the "
        "sdre step, the link, and handing the records to the harness. The echo has the same sizes "
        "of packet and does nothing else. Serial is a pseudo-terminal. On Linux, each end has "
        "a CPU of its own.",
    )
    if os.name != "posix":
        findings.skipped.append("The links are timed on POSIX systems only.")
        return findings
    options = replace(effort.options, cpus=effort.options.cpus or _two_cpus())
    scenario = sun_capture()
    scenario = scenario.model_copy(update={"duration_s": STEPS * scenario.step_s})
    for link, label in _LINKS.items():
        cycle_ns, echo_ns = [], []
        for _ in range(1 if effort.quick else 3):
            cycle_ns += _time_cycles(
                scenario, link, options, (PROGRAMS[0], ends.PLANT), effort.notify
            )
            echo_ns += _time_cycles(scenario, link, options, ends.ECHO, effort.notify)
        cycle = Timing.of(link, f"Lockstep cycle over {label}", cycle_ns)
        echo = Timing.of(f"{link}_echo", f"Bare echo over {label}", echo_ns)
        findings.timings += [cycle, echo]
        findings.targets.append(
            Target(
                name=f"{link}_vs_echo",
                label=f"{cycle.label}, against its echo",
                value=round(cycle.p50_us / echo.p50_us, 2),
                unit="× as long",
                better="lower",
                must=_MUST,
                aim=_AIM,
            )
        )
    return findings


def _two_cpus() -> tuple[int, ...]:
    """Left alone, the ends would share a CPU in some runs, and that changes the time threefold."""
    if sys.platform != "linux":
        return ()
    allowed = os.sched_getaffinity(0)
    return min(allowed), max(allowed)


def _time_cycles(
    scenario: Scenario, link: str, options: LinkOptions, programs: tuple[str, str], notify: Notify
) -> list[int]:
    times: list[int] = []

    def take(notice: str) -> None:
        if more := ends.read_times(notice):
            times.extend(more)
        else:
            notify(notice)

    with fly_processes(scenario, link, options, notify=take, programs=programs) as batches:
        for _ in batches:
            pass
    return times
