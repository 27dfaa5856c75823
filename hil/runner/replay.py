"""Replay: the recorded sensor packets, through the flight step again."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fsw.config.errors import InputError
from fsw.flight import Flight, step, stop
from fsw.jit import Hook, Record, assign, bind, call, entry, kernel, new
from fsw.link.protocol.messages import Command, Sensors
from fsw.runtime.patches import Patcher
from fsw.startup import build_flight
from hil.data.batch import Rows
from hil.data.log.reader import LogReader
from hil.data.tables import Table, WireFormat
from hil.orders.uplink import patch_for
from hil.scenario import Scenario
from hil.scenario.amending import Amended


@dataclass(frozen=True)
class Difference:
    cycle: int
    time_s: float
    recorded: dict[str, object]  # the fields that differ; empty where there was no command
    replayed: dict[str, object]


@dataclass
class Gap:
    """How far one of a command's fields is from the recorded one, over all its values."""

    recorded_peak: float = 0.0
    replayed_peak: float = 0.0
    largest: float = 0.0
    sum_of_squares: float = 0.0
    count: int = 0

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.sum_of_squares / max(self.count, 1)))

    def add(self, recorded: Rows, replayed: Rows) -> None:
        self.recorded_peak = np.abs(recorded).max(initial=self.recorded_peak)
        self.replayed_peak = np.abs(replayed).max(initial=self.replayed_peak)
        self.largest = np.abs(replayed - recorded).max(initial=self.largest)
        self.sum_of_squares += np.square(replayed - recorded).sum()
        self.count += recorded.size


@dataclass
class Replay:
    cycles: int = 0
    differing: int = 0
    first: Difference | None = None
    gaps: dict[str, Gap] = field(default_factory=dict)  # by the command's field
    lost_from: int | None = None  # the first cycle that the log lacks; the replay ends there


class Player(Record):
    step: Hook[()]
    stop: Hook[()]


def replay(
    log: LogReader, scenario: Scenario, watch: Callable[[Table], None] = lambda _: None
) -> Replay:
    """Fly `scenario`'s flight software on a log's packets, and compare the commands.

    `watch` gets both sets of commands as they come, as `recorded.FIELD` and `replayed.FIELD`.
    """
    for message in (Sensors, Command):
        logged, wanted = (WireFormat(message, s.vehicle).values for s in (log.scenario, scenario))
        if logged != wanted:
            raise InputError(
                f"--set changes the vehicle's {message.__name__.lower()} packet, so the recorded "
                "packets no longer fit. Keep the same sensors and actuators."
            )
    wire = WireFormat(Command, scenario.vehicle)
    player, flight = new(Player), build_flight(scenario)
    bind(player.step, step, flight)
    bind(player.stop, stop, flight)
    result, obey = Replay(), _obeying(flight, scenario, log)
    for tables, cycles in log.cycles():
        gaps = np.flatnonzero(cycles["index"] != result.cycles + np.arange(len(cycles)))
        cycles = cycles[: gaps[0]] if len(gaps) else cycles
        recorded = cycles["command"].copy()
        orders = cycles["telemetry"]["orders"]
        for part in np.split(cycles, np.flatnonzero(np.diff(orders)) + 1) if len(cycles) else ():
            obey(int(part["telemetry"]["orders"][0]))
            entry(_play, player, flight, part)(part)
        times_s = tables["telemetry"]["time_s"][: len(cycles)]
        if commands := _compare(result, wire, times_s, recorded, cycles["command"]):
            watch(commands)
        if len(gaps):
            result.lost_from = result.cycles
            break
    return result


def _obeying(flight: Flight, scenario: Scenario, log: LogReader) -> Callable[[int], None]:
    """Give the function that brings a flight up to so many of the log's orders."""
    patcher, flying = Patcher(flight), Amended.of(scenario)

    def obey(count: int) -> None:
        nonlocal flying
        for order in log.orders[flight.telemetry.orders : count]:
            flying, patch = patch_for(flying, order)
            patcher.apply(patch)

    return obey


@kernel
def _play(player: Player, flight: Flight, cycles: Rows) -> None:
    """Put the step's command in the place of each recorded one."""
    for k in range(len(cycles)):
        assign(flight.inbox, cycles[k].sensors)
        flight.telemetry.stopping = cycles[k].telemetry.stopping
        call(player.step if flight.inbox.length > 0 else player.stop)
        assign(cycles[k].command, flight.outbox)


def _compare(result: Replay, wire: WireFormat, times_s: Rows, old: Rows, new: Rows) -> Table:
    both = (old["length"] > 0) & (new["length"] > 0)
    changed = (old["octets"] != new["octets"])[:, : wire.packet_bytes].any(axis=1)
    differing = np.flatnonzero((old["length"] != new["length"]) | (both & changed))
    if len(differing) and result.first is None:
        k = int(differing[0])
        before, after = (_values(wire, packets[k : k + 1]) for packets in (old, new))
        same = [name for name in before if repr(before[name]) == repr(after.get(name))]
        before, after = ({n: v for n, v in d.items() if n not in same} for d in (before, after))
        result.first = Difference(result.cycles + k, float(times_s[k]), before, after)
    result.differing += len(differing)
    result.cycles += len(times_s)
    if not both.any():
        return {}
    recorded, replayed = (wire.read(packets["octets"][both]) for packets in (old, new))
    commands = {"time_s": times_s[both]}
    for name in (name for name, column in recorded.items() if column.dtype == float):
        result.gaps.setdefault(name, Gap()).add(recorded[name], replayed[name])
        commands |= {f"recorded.{name}": recorded[name], f"replayed.{name}": replayed[name]}
    return commands


def _values(wire: WireFormat, packet: Rows) -> dict[str, object]:
    fields = wire.read(packet["octets"]) if packet["length"][0] else {}
    return {name: column[0].tolist() for name, column in fields.items()}
