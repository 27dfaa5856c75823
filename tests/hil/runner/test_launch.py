"""Real processes on real links. Each start costs seconds, so each test checks several facts."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from mcap.reader import NonSeekingReader

from fsw.config.errors import InputError, RunError
from fsw.link.transport.options import LinkOptions
from fsw.state import Mode
from hil.bench import empty_loop
from hil.runner.direct import fly_direct
from hil.runner.launch import fly_processes, is_outside
from hil.runner.loopback import fly_in_process
from hil.scenario import load_scenario

ROOT = Path(__file__).parents[3]
SHORT = "duration_s=100"
EVERY_FAULT = (
    'line={baud=115200, boot_s=0.2, boot_text="boot", clock_rate=1.01, faults=['
    + "".join(
        f'{{kind="{kind}", probability=0.05}},'
        for kind in ("lost", "corrupted", "repeated", "reordered", "split")
    )
    + '{kind="stalled", start_s=5, duration_s=20}, {kind="reset", start_s=50}]}'
)


def gather(batches, cycles, truths):
    for batch in batches:
        cycles += list(batch.cycles.copy())
        truths += list(batch.truths.copy())
    return cycles, truths


def history(batches):
    cycles, truths = gather(batches, [], [])
    commands = [bytes(c["command"]["octets"][: c["command"]["length"]]) for c in cycles]
    return commands, [truth["quaternion"].tolist() for truth in truths]


def child(name):
    (found,) = [p for p in psutil.Process().children() if name in "".join(p.cmdline()[-1:])]
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for(condition, seconds):
    until = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < until
        time.sleep(0.05)


def until_flying(batches):
    """Return the batches up to the first that holds a cycle."""
    taken = [next(batches)]
    while not len(taken[-1].cycles):
        taken.append(next(batches))
    return taken


@pytest.mark.parametrize("link", ["zmq", "serial"])
@pytest.mark.parametrize(
    ("line", "fly"), [("line={}", fly_direct), (EVERY_FAULT, fly_in_process)], ids=["good", "bad"]
)
def test_lockstep_is_the_same_bit_for_bit_on_every_link(link, line, fly):
    scenario = load_scenario("amazonia1-sun", [SHORT, line])
    expected = history(fly(scenario))
    assert len(expected[1]) == 2001
    with fly_processes(scenario, link) as batches:
        assert history(batches) == expected


def test_when_fsw_is_killed_the_plants_watchdog_zeroes_the_wheels():
    scenario, cycles, truths = load_scenario("amazonia1-sun", ["step_s=0.01"]), [], []
    with fly_processes(scenario, "serial", LinkOptions(realtime=True)) as batches:
        gather(until_flying(batches) + until_flying(batches), cycles, truths)
        plant = child("plant.device.program")
        child("fsw.runtime.program").kill()
        with pytest.raises(RunError, match="fsw died: it was killed by SIGKILL"):
            gather(batches, cycles, truths)
    assert is_gone(plant)
    last_driven_s = max(truth["time_s"] for truth in truths if truth["wheel_torque_nm"].any())
    last_command_s = cycles[-1]["telemetry"]["estimate"]["time_s"]
    assert 0.4 < last_driven_s - last_command_s < 0.7  # 0.5 s from when the command arrived
    assert truths[-1]["watchdog_tripped"]


@pytest.mark.parametrize(
    ("number", "words"),
    [(signal.SIGKILL, "plant died"), (signal.SIGTERM, "plant: stopped by SIGTERM")],
)
def test_when_the_plant_is_ended_fsw_stops_and_nothing_recorded_is_lost(number, words):
    cycles = []
    with fly_processes(load_scenario("amazonia1-sun", ["duration_s=1e6"]), "zmq") as batches:
        gather(until_flying(batches), cycles, [])
        fsw = child("fsw.runtime.program")
        child("plant.device.program").send_signal(number)
        with pytest.raises(RunError, match=words):
            gather(batches, cycles, [])
    assert is_gone(fsw)
    assert [cycle["index"] for cycle in cycles] == list(range(len(cycles)))
    assert (cycles[-1]["sensors"]["length"], cycles[-1]["telemetry"]["mode"]) == (0, Mode.SAFE)


def test_real_time_keeps_to_the_clock_through_a_stall_and_counts_it():
    scenario = load_scenario("amazonia1-sun", ["step_s=0.01", "duration_s=2"])
    options = LinkOptions(realtime=True)
    with fly_processes(scenario, "zmq", options, programs=empty_loop.PROGRAMS) as batches:
        flown, started = until_flying(batches), time.monotonic()
        child("flight_end").suspend()
        time.sleep(0.3)
        child("flight_end").resume()
        flown += batches
    assert time.monotonic() - started > 1
    assert sum(len(batch.truths) for batch in flown) == 201
    assert sum(len(batch.cycles) for batch in flown) < 180
    assert flown[-1].deadline_misses >= 25


def test_a_hung_fsw_ends_a_real_time_run_though_the_plant_goes_on(monkeypatch):
    monkeypatch.setattr("hil.runner.launch._KILL_AFTER_S", 0.5)
    scenario, options = load_scenario("amazonia1-sun"), LinkOptions(realtime=True, timeout_s=0.5)
    with fly_processes(scenario, "zmq", options, programs=empty_loop.PROGRAMS) as batches:
        until_flying(batches)
        child("flight_end").suspend()
        with pytest.raises(RunError, match=r"fsw .*stopped answering"):
            list(batches)


def test_a_bad_port_is_the_users_error_and_leaves_no_child(tmp_path):
    before = psutil.Process().children()
    link = f"serial:{tmp_path}/ttyUSB0?baud=9600"
    flight = fly_processes(load_scenario("amazonia1-sun"), link)
    with pytest.raises(InputError, match="ttyUSB0 does not exist"), flight as batches:
        list(batches)
    assert psutil.Process().children() == before
    with pytest.raises(InputError, match="Did you mean serial"):
        is_outside("seriel")


@pytest.fixture
def start(tmp_path):
    started = []

    def program(name, *arguments):
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", name, "run", "amazonia1-sun", *arguments],
                cwd=tmp_path,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        return started[-1]

    yield program
    for process in started:
        process.kill()
        process.wait()


def line_with(words, process):
    return next(line for line in process.stdout if words in line)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_when_hil_is_stopped_so_are_its_children_and_the_log_opens(start, tmp_path, number):
    hil = start("hil", "--realtime", "--set", "step_s=0.002", "--out", "out")
    log = tmp_path / "out/run.mcap"
    wait_for(lambda: log.exists() and log.stat().st_size > 200_000, 300)
    children = psutil.Process(hil.pid).children()
    assert len(children) == 2
    hil.send_signal(number)
    wait_for(lambda: all(map(is_gone, children)), 10)
    with log.open("rb") as file:
        assert next(NonSeekingReader(file).iter_messages(log_time_order=False))
    if number == signal.SIGINT:
        assert "stopped by Ctrl-C" in hil.communicate()[0]
        assert hil.returncode == 1
        assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "interrupted"


def test_by_hand_the_flight_software_may_start_first(start):
    fsw = start("fsw", "--link", "ipc://link", "--set", SHORT)
    line_with("waiting for the plant", fsw)
    plant = start("plant", "--link", "ipc://link", "--set", SHORT)
    assert "flew 2,000 cycles" in fsw.stdout.read()
    quaternion = history(fly_direct(load_scenario("amazonia1-sun", [SHORT])))[1][-1]
    assert ", ".join(f"{value:.6f}" for value in quaternion) in plant.stdout.read()
    assert (fsw.wait(), plant.wait()) == (0, 0)


def test_by_hand_the_plant_may_start_first_and_hears_when_fsw_is_stopped(start):
    plant = start("plant", "--link", "serial:pty", "--realtime")
    fsw = start("fsw", "--link", line_with("pseudo-terminal", plant).split()[-1])
    line_with("in real time", fsw)
    line_with("in real time", plant)
    fsw.terminate()
    assert "zero torque sent" in fsw.stdout.read()
    assert "the flight software was stopped" in plant.stdout.read()
    assert (fsw.wait(), plant.wait()) == (1, 1)
