import concurrent.futures
import contextlib
import json
import os
import pty
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.orders.mailbox import MAILBOX

ROOT = Path(__file__).parents[3]
ENDLESS = {
    "truth": "unset",
    "guidance.relative_to": "unset",
    "duration_s": 1e6,
    "modes.brake_s": 10,
}


def wait_for(condition):
    give_up = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.02)


@contextlib.contextmanager
def flying(folder, changes, link="zmq", **options):
    with concurrent.futures.ThreadPoolExecutor() as pool:
        run = pool.submit(hil.run, "ufabc-first-slew", changes, link=link, out=folder, **options)
        try:
            wait_for(lambda: (folder / "run.mcap").exists() or run.done())
            yield run
        finally:
            with contextlib.suppress(hil.InputError, hil.RunError):
                if not run.done():
                    hil.send(folder, "stop")


def last_time_s(folder):
    return hil.send(folder, {"control.integral_rad_s": 0.0})


@pytest.fixture(scope="module")
def commanded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sent")
    spin = {"guidance.aim": "spin", "guidance.rate_rad_s": [0, 0, 0.1]}
    spin |= {"guidance.relative_to": "present", "guidance.euler_zyx_deg": [0, 0, 0]}
    with flying(folder, ENDLESS) as run:
        times_s = []
        for order in ({"guidance.euler_zyx_deg": [-20, 5, 0], "control.r": 50}, spin, "hold", spin):
            times_s.append(hil.send(folder, order))
            wait_for(lambda: last_time_s(folder) > times_s[-1] + 40)
        with pytest.raises(hil.InputError, match=r"unstable.*goes on as it was"):
            hil.send(folder, {"control.r": 1e-6})
        hil.send(folder, "stop")
        return folder, run.result(), times_s


def test_the_body_follows_a_new_target_a_spin_and_a_hold_and_is_judged_on_each(commanded):
    _, run, (moved_s, spun_s, held_s, _) = commanded
    attitudes = Rotation.from_quat(run.truth["quaternion"])

    def angle_deg(wanted, time_s):
        return np.degrees((wanted.inv() * attitudes[round(100 * time_s)]).magnitude())

    assert angle_deg(Rotation.from_euler("ZYX", [-20, 5, 0], degrees=True), moved_s + 39) < 0.1
    assert run.truth["rate_rad_s"][round(100 * spun_s) + 3900, 2] == pytest.approx(0.1, abs=0.005)
    assert angle_deg(attitudes[round(100 * held_s)], held_s + 39) < 0.15
    for time_s in (moved_s, spun_s, held_s):
        assert run.truth["pointing_error_deg"][round(100 * time_s) + 3900] < 0.2


def test_a_stop_brakes_the_body_first_and_raises_no_caution(commanded):
    folder, run, _ = commanded
    summary = run.summary
    assert (summary.status, summary.error) == ("interrupted", "stopped by hil send.")
    assert np.linalg.norm(run.truth["rate_rad_s"][-1]) < 0.005
    assert not run.command["wheel_torque_nm"][-1].any()
    assert not summary.cautions
    assert {path.name for path in folder.iterdir()} == {"report.html", "run.mcap", "summary.json"}


def test_orders_are_logged_marked_in_the_report_and_replayed_bit_for_bit(commanded, cli, visit):
    folder, run, times_s = commanded
    orders = run.summary.orders
    assert [o.time_s for o in orders if "guidance" in str(o.changes)] == times_s
    assert orders[-1].kind == "stop"
    replayed = cli("replay", folder)
    assert (replayed.status, "bit for bit" in replayed.out) == (0, True)
    assert "control.r=50" in visit(folder / "report.html", 1200).inner_text("body")


def test_a_stop_without_a_brake_is_at_once_even_in_the_compiled_loop(tmp_path, cli):
    folder = tmp_path / "out"
    with flying(folder, {"truth": "unset", "duration_s": 1e6, "step_s": 0.001}, "direct") as run:
        assert "takes only a stop" in cli("send", folder, "hold").err
        assert (
            "another run is flying" in cli("run", "ufabc-slew", "--out", folder, "--overwrite").err
        )
        assert cli("send", folder, "stop").out == "Stopping.\n"
        assert run.result().summary.status == "interrupted"
    ended = cli("send", folder, "stop")
    assert (ended.status, "It has ended" in ended.err) == (2, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["stpo"], "Did you mean stop"),
        (["hold", "control.r=1"], "alone"),
        (["control.r=1,5"], "decimals with a point"),
        (["control.r=1"], "no run is in flight"),
        ([f"control.q={[1.0] * 3000}"], "over the limit"),
    ],
)
def test_bad_usage_is_told(cli, words, cause):
    result = cli("send", "nowhere", *words)
    assert (result.status, cause in result.err) == (2, True)


def test_only_the_owner_can_reach_a_run(tmp_path, monkeypatch):
    with flying(tmp_path, ENDLESS) as run:
        box = tmp_path / MAILBOX
        assert box.stat().st_mode & 0o777 == 0o700
        with monkeypatch.context() as patch, pytest.raises(hil.InputError, match="only the user"):
            patch.setattr(os, "geteuid", lambda: box.stat().st_uid + 1)
            hil.send(tmp_path, "stop")
        assert not run.done()


def test_the_mailbox_of_a_killed_run_is_not_taken_for_a_flight(tmp_path):
    (tmp_path / MAILBOX).mkdir(mode=0o700)
    (tmp_path / MAILBOX / "run.json").write_text(json.dumps([os.getpid(), 0]))
    with pytest.raises(hil.InputError, match="no run is in flight"):
        hil.send(tmp_path, "stop")
    assert hil.run("ufabc-first-slew", {"duration_s": 1}, out=tmp_path).summary.steps == 100


def test_the_space_bar_stops_a_live_run_and_the_terminal_is_left_as_it_was(tmp_path, summary_in):
    keyboard, terminal = pty.openpty()
    before = termios.tcgetattr(terminal)
    command = ["run", "ufabc-first-slew", "--live", "--out", tmp_path, "--set", "duration_s=1e6"]
    environment = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
    with subprocess.Popen(
        [sys.executable, "-m", "hil", *command], cwd=ROOT, stdin=terminal, env=environment
    ) as process:
        try:
            wait_for((tmp_path / "run.mcap").exists)
            os.write(keyboard, b"x ")
            assert process.wait(120) == 1
        finally:
            process.kill()
    assert summary_in(tmp_path)["error"] == "stopped by the space bar."
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard), os.close(terminal)
