"""The example main loop with its table model, flown over a pseudo-terminal."""

import shutil
import subprocess

import numpy as np
import psutil
import pytest
from scipy.spatial.transform import Rotation

import hil
from fsw.config.errors import RunError
from hil.hardware.wiring import check_wiring, read_flight, wiring_scenario
from hil.runner.launch import fly_processes
from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario


@pytest.fixture(scope="module")
def program(build):
    return build("-O2", "main.c", "table_model.c", "-lm")


@pytest.fixture
def device(program):
    with subprocess.Popen(program, stdout=subprocess.PIPE, text=True, env={"TABLE_FAST": "1"}) as c:
        c.link = f"serial:{c.stdout.readline().strip()}?baud=460800"
        yield c
        c.kill()


def test_it_passes_the_wiring_test_and_is_then_flown_to_the_target(device, tmp_path):
    test = wiring_scenario("ufabc-serial", [])
    with fly_processes(test, device.link) as batches:
        findings = check_wiring(read_flight(batches, test.vehicle), test.vehicle)
    assert [finding.fault for finding in findings] == [None] * 9

    summary = fly(RunPlan(load_scenario("ufabc-serial", ["duration_s=100"]), device.link), tmp_path)
    assert (summary.status, summary.judged_on, summary.plant) == ("finished", "estimate", None)
    target = Rotation.from_euler("ZYX", [100, 50, 70], degrees=True)
    error = target.inv() * Rotation.from_quat(summary.final.quaternion_xyzw)
    assert np.degrees(error.magnitude()) < 0.2
    assert (tmp_path / "report.html").exists()
    device.kill()
    assert device.stdout.readlines()[-1].endswith("actuators off\n")


def test_when_fsw_is_killed_its_watchdog_switches_it_off(device, table):
    with fly_processes(table, device.link) as batches:
        cycles = next(batch.cycles for batch in batches if len(batch.cycles))
        (fsw,) = [p for p in psutil.Process().children() if "fsw.runtime.program" in p.cmdline()]
        fsw.kill()
        with pytest.raises(RunError, match="fsw died"):
            for batch in batches:
                cycles = batch.cycles if len(batch.cycles) else cycles
    last_sampled_s = cycles["sensors"]["octets"][-1, 6:14].view("<f8")[0]
    timeout_s = table.vehicle.command_timeout_s
    times_s = (float(line.split()[0]) for line in device.stdout if "off" in line)
    off_s = next(time_s for time_s in times_s if time_s > last_sampled_s + timeout_s / 2)
    assert off_s - last_sampled_s == pytest.approx(timeout_s, abs=2.1 * table.step_s)


def test_it_has_the_flaws_of_the_scenario_and_moves_as_the_emulator_does(tmp_path, cli):
    if not (shutil.which("make") and shutil.which("cc")):
        pytest.skip("needs make and a C compiler")
    assert cli("firmware", "ufabc-first-slew", "--out", "board").status == 0
    subprocess.run(["make", "-C", "board"], check=True)
    changes = {"duration_s": 20, "control.torque_nm": [-0.012, 0.004, 0.003], "modes": "unset"}
    options = {"env": {"TABLE_FAST": "1", "TABLE_TRUTH": "true.csv"}, "stdout": subprocess.PIPE}
    with subprocess.Popen("board/table_model", text=True, **options) as model:
        try:
            link = f"serial:{model.stdout.readline().strip()}"
            hil.run("ufabc-first-slew", changes, law="open-loop", link=link)
        finally:
            model.kill()
    in_c = np.loadtxt("true.csv", delimiter=",", skiprows=1, max_rows=2000)
    truth = hil.run("ufabc-first-slew", changes, law="open-loop").truth
    attitudes = Rotation.from_quat(in_c[:, 1:5])
    apart = np.degrees(
        (attitudes.inv() * Rotation.from_quat(truth["quaternion"][:2000])).magnitude()
    )
    tilt = np.degrees(np.arccos(attitudes.apply([0, 0, 1])[:, 2]))
    assert apart[: np.argmax(tilt > 29)].max() < 0.02
    assert tilt.max() == pytest.approx(30, abs=0.05)
    assert in_c[500, 8:] == pytest.approx(truth["wheel_speed_rad_s"][500], rel=0.005)
