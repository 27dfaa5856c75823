"""The tally: what the flight software did, from its telemetry."""

from fsw.jit import Record, assign, kernel, shape
from fsw.riccati.status import Solves
from fsw.state import Health, Mode, Reason, Telemetry
from hil.data.batch import Rows
from hil.summary import MAX_LISTED


class Change(Record):
    time_s: float
    mode: Mode
    reason: Reason


class Tally(Record):
    steps: int
    mode: Mode
    reason: Reason
    health: Health
    solves: Solves
    fixed_gain_steps: int
    least_gamma: float  # 0 until a law gives one
    greatest_gamma: float
    gamma_raises: int
    target_unreachable: bool
    hand_overs: int  # from coarse to fine: on a vehicle with jets, from them to the wheels
    first_hand_over_s: float
    change_count: int
    changes: list[Change] = shape(MAX_LISTED)


@kernel(inline=True)
def _note_change(tally: Tally, telemetry: Telemetry, time_s: float) -> None:
    if tally.mode == Mode.COARSE and telemetry.mode == Mode.FINE:
        tally.hand_overs += 1
        if tally.hand_overs == 1:
            tally.first_hand_over_s = time_s
    if tally.change_count < MAX_LISTED:
        change = tally.changes[tally.change_count]
        change.time_s, change.mode, change.reason = time_s, telemetry.mode, telemetry.reason
    tally.change_count += 1
    tally.mode, tally.reason = telemetry.mode, telemetry.reason


@kernel
def count(tally: Tally, telemetry: Telemetry, time_s: float, commanded: bool) -> None:
    """Take the telemetry of the next cycle into the tally."""
    demand = telemetry.demand
    if telemetry.mode != tally.mode:
        _note_change(tally, telemetry, time_s)
    if demand.gamma > 0.0:
        tally.least_gamma = min(tally.least_gamma or demand.gamma, demand.gamma)
        tally.greatest_gamma = max(tally.greatest_gamma, demand.gamma)
    tally.steps += commanded
    tally.fixed_gain_steps += commanded and demand.fixed_gain
    tally.gamma_raises = demand.gamma_raises
    tally.target_unreachable = demand.target_unreachable
    assign(tally.solves, demand.solves)
    assign(tally.health, telemetry.health)


@kernel
def count_all(tally: Tally, cycles: Rows, times_s: Rows) -> None:
    for k in range(len(cycles)):
        if cycles[k].sensors.length > 0:  # otherwise it is the order to stop
            count(tally, cycles[k].telemetry, times_s[k], cycles[k].command.length > 0)
