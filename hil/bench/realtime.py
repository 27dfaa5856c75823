"""Deadlines missed in real time, against a loop that does nothing but pass packets."""

import tempfile
from dataclasses import replace
from pathlib import Path

from fsw.config.errors import RunError
from hil.bench import empty_loop
from hil.bench.effort import Effort
from hil.bench.results import Findings, Target, Timing
from hil.data.tables import Tables
from hil.runner.launch import fly_processes
from hil.runner.run import RunPlan, fly
from hil.scenario import Scenario, load_scenario

_EXCESS_PERCENT = 0.1
_NOISY_PERCENT = 2.0  # an empty loop that misses more varies too much from run to run
_NEEDED_HZ = 2000
_RATES_HZ = (_NEEDED_HZ, 5000)
_LINK = "zmq"


def measure(effort: Effort) -> Findings:
    findings = Findings(
        title="Real time",
        method="amazonia1-sun under sdre over ZeroMQ, with every cycle written to a log: "
        f"{effort.realtime_s:g} s at {_NEEDED_HZ:,} Hz, and as many cycles at the higher rate. The "
        "empty loop is the same two processes without their compiled steps and without a log, so "
        "its misses are the machine's own.",
    )
    cycles = round(effort.realtime_s * _NEEDED_HZ)
    for hertz in _RATES_HZ:
        settings = [f"step_s={1 / hertz}", f"duration_s={cycles / hertz}"]
        scenario, name = load_scenario("amazonia1-sun", settings), f"{hertz // 1000}khz"
        empty_misses = _misses_of_empty_loop(scenario, effort)
        misses, dropped, step_ns = _fly_recorded(scenario, effort)
        findings.timings.append(Timing.of(name, f"sdre step at {hertz:,} Hz", step_ns))
        findings.counts |= {
            f"{name}_cycles": scenario.steps,
            f"{name}_misses": misses,
            f"{name}_empty_loop_misses": empty_misses,
            f"{name}_dropped_records": dropped,
        }
        findings.targets.append(
            Target(
                name=f"{name}_vs_empty_loop",
                label=f"Deadlines missed at {hertz:,} Hz, beyond the empty loop's",
                value=round(100 * (misses - empty_misses) / scenario.steps, 3),
                unit="% of cycles",
                better="lower",
                must=_EXCESS_PERCENT if hertz == _NEEDED_HZ else None,
                conclusive=100 * empty_misses <= _NOISY_PERCENT * scenario.steps,
                aim=None if hertz == _NEEDED_HZ else _EXCESS_PERCENT,
            )
        )
    return findings


def _misses_of_empty_loop(scenario: Scenario, effort: Effort) -> int:
    with fly_processes(
        scenario,
        _LINK,
        replace(effort.options, realtime=True),
        notify=effort.notify,
        programs=empty_loop.PROGRAMS,
    ) as batches:
        return max(batch.deadline_misses for batch in batches)


def _fly_recorded(scenario: Scenario, effort: Effort) -> tuple[int, int, list[int]]:
    step_ns: list[int] = []

    def watch(tables: Tables) -> None:
        if "telemetry" in tables:
            step_ns.extend(ns for ns in tables["telemetry"]["step_ns"].tolist() if ns)

    plan = RunPlan(scenario, _LINK, replace(effort.options, realtime=True))
    with tempfile.TemporaryDirectory(prefix="sunward-") as folder:
        summary = fly(plan, Path(folder), watchers=[watch], notify=effort.notify)
    if summary.error:
        raise RunError(summary.error)
    return summary.timing.deadline_misses or 0, summary.timing.dropped_records, step_ns
