import csv
import os
import signal
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from hil.data.log.reader import LogReader
from hil.report.flown import read_run
from hil.runner.direct import measure
from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario
from hil.summary import Result

SHORT = ("run", "amazonia1-sun", "--link", "direct", "--set", "duration_s=2")
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")
with (Path(__file__).parents[2] / "data/sun_acquisition.csv").open() as file:
    ACQUISITIONS = list(csv.DictReader(file))


@pytest.mark.parametrize("row", ACQUISITIONS, ids=lambda row: "/".join(list(row.values())[:4]))
def test_sun_acquisition_agrees_with_an_independent_model(row):
    rate = ",".join(row[f"w{axis}_rad_s"] for axis in "xyz")
    result = measure(
        load_scenario("amazonia1-sun", [f"initial.rate_rad_s=[{rate}]"], law=row["law"])
    )
    assert result.at_rest == (row["at_rest"] == "1")
    assert result.pointed == (float(row["pointing_error_deg"]) == 0)
    if result.pointed:
        assert result.cost == pytest.approx(float(row["cost"]), rel=0.02)


def test_the_sun_is_acquired_from_exactly_behind():
    behind = ["environment.sun=[-1,0,0]", "initial.rate_rad_s=[0,0,0]"]
    result = measure(load_scenario("amazonia1-sun", behind))
    assert result.pointing.worst_deg == 180
    assert result.pointed


def test_a_body_on_target_stays_put():
    ahead = ["environment.sun=[1,0,0]", "initial.rate_rad_s=[0,0,0]", "duration_s=100"]
    result = measure(load_scenario("amazonia1-sun", ahead))
    assert (result.settle_time_s, result.cost, result.peak.wheel_torque_nm) == (0, 0, 0)


@posix
def test_every_link_gives_the_same_commands_and_figures(sun_run, summary_in):
    scenario = load_scenario("amazonia1-sun", ["duration_s=150"])
    direct = summary_in(sun_run)
    figures = Result.model_validate(direct)
    assert measure(scenario) == figures
    assert direct["timing"]["step_us"]["p50"] is direct["timing"]["deadline_misses"] is None
    for link in ("zmq", "serial"):
        summary = fly(RunPlan(scenario, link), None)
        assert summary.command_digest == direct["command_digest"]
        assert Result.model_validate(summary.model_dump()) == figures
        assert summary.estimation.model_dump() == pytest.approx(direct["estimation"])
        times = summary.timing.step_us
        assert 0 < times.p50 <= times.p99 <= times.max


def test_the_digest_changes_with_the_smallest_change_of_a_command():
    digests = {
        hil.run(
            "amazonia1-sun", {"duration_s": 1, "control.torque_nm": [torque, 0, 0]}, law="open-loop"
        ).summary.command_digest
        for torque in (0.01, 0.010000000000000002)
    }
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "control.from=mrp"], "control.from is not a key. Did you mean form?"),
        (["--set", "initial.rate_rad_s=[0,1]"], "initial.rate_rad_s needs 3 numbers"),
        (["--set", "initial.rate_rad_s=[nan,0,0]"], "initial.rate_rad_s.0 must be a finite"),
        (["--set", "vehicle.inertia_kg_m2=[[1,0,0],[0,1,0],[0,0,3]]"], "not physically possible"),
        (["--set", "vehicle.wheels.axes=[[1,0,0],[0,1,0],[1,1,0]]"], "axes do not span three"),
        (["--set", "initial.quaternion_xyzw=[0,0,0,0]"], "initial.quaternion_xyzw is zero"),
        (["--set", "step_s=0"], "step_s must be positive"),
        (["--set", "duration_s=-1"], "duration_s must be positive"),
        (["--set", "expect.pointing_eror_deg.max=1"], "Did you mean pointing_error_deg?"),
        (["--law", "sdr"], "Did you mean sdre?"),
        (["--seed", "-1"], "--seed: seed must be"),
        (["--link", "zqm"], "--link zqm is not a link"),
        (["--realtime"], "Use --link zmq or --link serial"),
        (["--plant", "basilisk"], "needs --link zmq"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(cli, arguments, message):
    result = cli(*SHORT, *arguments)
    assert result.status == 2
    assert message in result.err
    assert len(result.err.splitlines()) == 1
    assert not list(Path().glob("runs/*"))


def test_a_cycle_of_extends_is_refused(cli):
    Path("a.toml").write_text('extends = "b.toml"')
    Path("b.toml").write_text('extends = "a.toml"')
    result = cli("run", "a.toml")
    assert result.status == 2
    assert "a.toml -> b.toml -> a.toml" in result.err


def test_a_quaternion_typed_to_three_decimals_is_normalised():
    run = hil.run(
        "amazonia1-sun", {"duration_s": 1, "initial.quaternion_xyzw": [0, 0, 0.707, 0.707]}
    )
    assert run.truth["quaternion"][0] == pytest.approx([0, 0, 0.5**0.5, 0.5**0.5], abs=1e-15)


def test_each_run_gets_a_fresh_folder_whatever_its_name(cli):
    for _ in range(2):
        result = cli(*SHORT, "--set", r'name="../../\u001b[2J"')
        assert result.status == 0
        assert "\x1b" not in result.out + result.err
    written = sorted(path.name for path in Path().glob("runs/*/*"))
    assert written == sorted(2 * ["report.html", "run.mcap", "summary.json"])


def test_nothing_is_overwritten_unasked(cli, summary_in):
    assert cli(*SHORT, "--out", "kept").status == 0
    before = Path("kept/run.mcap").read_bytes()
    refused = cli(*SHORT, "--out", "kept", "--law", "lqr")
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert cli(*SHORT, "--out", "kept", "--overwrite", "--junit", "kept/run.mcap").status == 2
    assert cli(*SHORT, "--out", "new/run", "--junit", "new").status == 2
    assert cli(*SHORT, "--out", "kept/run.mcap", "--overwrite").status == 2
    assert Path("kept/run.mcap").read_bytes() == before
    assert cli(*SHORT, "--out", "kept", "--law", "lqr", "--overwrite").status == 0
    assert summary_in("kept")["law"] == "lqr"


def test_a_run_that_never_starts_leaves_the_earlier_one_even_with_overwrite(cli):
    assert cli(*SHORT, "--out", "kept").status == 0
    before = Path("kept/run.mcap").read_bytes()
    result = cli(*SHORT, "--out", "kept", "--overwrite", "--link", "serial:./no-such-port")
    assert (result.status, "no-such-port" in result.err) == (2, True)
    assert Path("kept/run.mcap").read_bytes() == before


def test_a_missed_expectation_fails_the_run_and_its_junit_case(cli, summary_in):
    expect = "expect={steps = 40, pointing_error_deg = {max = 0.1}}"
    result = cli(*SHORT, "--set", expect, "--set", 'name="<a&b>"', "--out", "o", "--junit", "j.xml")
    assert result.status == 1
    assert "MISSED  final.pointing_error_deg" in result.out
    assert [check["passed"] for check in summary_in("o")["expect"]] == [True, False]
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert [suite.get(key) for key in ("name", "tests", "failures")] == ["<a&b>", "3", "1"]
    assert suite.find("testcase[failure]").get("name") == "final.pointing_error_deg"


def test_an_unstable_design_is_warned_of(cli):
    result = cli("run", "ufabc-slew", "--link", "direct", "--set=step_s=0.01", "--set=duration_s=1")
    assert "warning: step_s = 0.01 is too long" in result.err


@posix
def test_a_reader_that_has_gone_does_not_end_the_run(cli, monkeypatch, summary_in):
    for name in ("stdout", "stderr"):
        reader, writer = os.pipe()
        os.close(reader)
        monkeypatch.setattr(sys, name, os.fdopen(writer, "w"))
    with sys.stdout, sys.stderr:
        warned = ("--set=step_s=0.01", "--set=duration_s=1", "--set=expect={}")
        status = cli("run", "ufabc-slew", "--link", "direct", *warned, "--out", "o").status
    assert summary_in("o")["steps"] == 100
    assert status == (0 if summary_in("o")["passed"] else 1)
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", sys.__stderr__)
    assert cli(*SHORT).status == 0


@posix
@pytest.mark.parametrize(("seconds", "file"), [(300, "o/run.mcap"), (2, "o/report.html")])
def test_a_full_disk_is_named_after_the_verdict_and_what_was_logged_can_be_read(cli, seconds, file):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, limits[1]))
    try:
        result = cli(*SHORT, f"--set=duration_s={seconds}", "--out", "o")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.status, f"error: {file}: " in result.err) == (1, True)
    assert result.out.startswith("amazonia1-sun: ")
    assert ("Failed at" if file.endswith("mcap") else "Not at rest") in result.out
    assert hil.load_log("o").summary.steps > 0
    assert not list(Path("o").glob(".*"))


def test_a_state_that_stops_being_finite_fails_loudly(cli, summary_in):
    wild = ["step_s=10", "duration_s=1000", "initial.rate_rad_s=[300,200,100]"]
    result = cli(*SHORT, *(f"--set={change}" for change in wild), "--out", "wild")
    assert result.status == 1
    assert "finite" in result.err
    assert summary_in("wild")["status"] == hil.load_log("wild").summary.status == "failed"
    with pytest.raises(hil.RunError, match="finite"):
        measure(load_scenario("amazonia1-sun", wild))


def _wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)


@posix
def test_ctrl_c_leaves_a_whole_log_and_says_so(spawn, tmp_path, summary_in):
    process = spawn("-m", "hil", *SHORT, "--set", "duration_s=1e6", "--out", "o")
    _wait_for((tmp_path / "o/run.mcap").exists, process)
    process.send_signal(signal.SIGINT)
    _, err = process.communicate()
    assert (process.returncode, "stopped by Ctrl-C" in err) == (1, True)
    run = hil.load_log(tmp_path / "o")
    assert run.summary.status == "interrupted"
    assert len(run.telemetry["index"]) == summary_in(tmp_path / "o")["steps"] > 0


@posix
def test_an_outside_device_is_judged_on_its_fixes_and_replays(cli, spawn, summary_in):
    same = ("ufabc-serial", "--link", "ipc://link", "--set=duration_s=1.5", "--timeout-s=120")
    device = spawn("-m", "plant", "run", *same, "--realtime")
    result = cli("run", *same, "--out", "o")
    assert device.wait() == 0, device.communicate()
    assert "its attitude fixes" in result.out
    summary, run = summary_in("o"), hil.load_log("o")
    assert (summary["status"], summary["judged_on"], run.truth) == ("finished", "estimate", {})
    believed = run.telemetry["reference.pointing_error_rad"][-1] * 180 / 3.141592653589793
    assert summary["final"]["pointing_error_deg"] == pytest.approx(believed, abs=0.5)
    assert summary["realtime"]
    assert summary["jets"]["impulse_nms"] > 0
    assert summary["final"]["mode"] == "coarse"
    assert cli("replay", "o").status == cli("report", "o").status == 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_is_flat_for_a_run_ten_times_as_long_and_its_report_stays_small(spawn, tmp_path):
    script = """
import pathlib, re
from hil.runner.run import RunPlan, fly
from hil.scenario.model import load_scenario
for seconds in (1500, 15000):
    pathlib.Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    scenario = load_scenario("amazonia1-sun", [f"duration_s={seconds}"])
    fly(RunPlan(scenario, "direct"), pathlib.Path("o"), overwrite=True)
    print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
    measure(load_scenario("amazonia1-sun", ["duration_s=1"]))  # so that the child need not compile
    out, err = spawn("-c", script).communicate()
    assert len(out.split()) == 2, err
    short_kb, long_kb = map(int, out.split())
    assert long_kb - short_kb < 15_000  # the longer run's records come to 500,000 kB
    assert (tmp_path / "o/report.html").stat().st_size < 10e6
    (tmp_path / "o/run.mcap").unlink()


def test_a_second_start_compiles_nothing(spawn):
    for _ in range(2):
        process = spawn("-m", "hil", "run", "amazonia1-sun", "--set", "duration_s=1")
        _, notices = process.communicate()
    assert (process.returncode, notices) == (0, "")


@posix
def test_a_device_in_lockstep_is_said_to_be_and_its_reset_takes_time(cli, spawn, summary_in):
    reset = "--set=line={boot_s=2, faults=[{kind='reset', start_s=1}]}"
    same = ("ufabc-wheels", "--link", "ipc://link", "--set=duration_s=5", "--timeout-s=120")
    device = spawn("-m", "plant", "run", *same, reset)
    result = cli("run", *same, "--out", "o")
    assert device.wait() == 0, device.communicate()
    summary, time_s = summary_in("o"), hil.load_log("o").telemetry["time_s"]
    assert (summary["realtime"], "in lockstep" in result.out) == (False, True)
    assert summary["final"]["time_s"] == pytest.approx(5, abs=0.03)
    assert max(time_s[1:] - time_s[:-1]) == pytest.approx(2, abs=0.03)
    assert read_run(LogReader("o")).sketch.poses["time_s"][-1] == pytest.approx(5, abs=0.03)
