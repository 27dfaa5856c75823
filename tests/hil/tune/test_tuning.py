import json
import math
from pathlib import Path

import numpy as np
import pytest

import hil
from fsw.laws import LAWS
from fsw.laws.law import Drives
from hil.linearisation import linearise, operating_points
from hil.scenario import load_scenario
from hil.tune.cases import fresh_cases, search_cases
from hil.tune.intervals import find_intervals
from hil.tune.margins import find_margins
from hil.tune.space import find_space

PD = f"{Path(__file__).parents[3]}/examples/pd.py:control"
SHORT = "--set", "duration_s=20", "--workers", 1


def tuned(cli, *arguments, out="out"):
    result = cli("tune", *arguments, "--out", out)
    assert result.status in (0, 1), result.err
    return result, json.loads(Path(out, "tune.json").read_text("utf-8"))


def test_a_table_that_stalled_is_tuned_with_margins_and_alike_on_any_number_of_workers(cli, visit):
    asked = "--set", "expect.pointing_error_deg.max=0.15", "--set", "tune.trials=30"
    result, found = tuned(cli, "ufabc-first-slew", *SHORT, *asked)
    assert (result.status, found["met"], "best so far" in result.err) == (0, True, True)
    assert found["after"]["final_error_deg"] < 0.15 < 1 < found["before"]["final_error_deg"]
    run = hil.run("out/scenario.toml", seed=99)
    assert run.summary.passed
    assert not run.telemetry["demand.torque_limited"][-500:].any()
    loop = linearise(operating_points(load_scenario("out/scenario.toml"))[0]).delayed(1)
    assert all(loop.scaled(gain).is_stable for gain in (0.5, 1, 2))
    assert visit(Path("out/report.html"), 400).locator(".plot").count() == 3
    assert tuned(cli, "ufabc-first-slew", *SHORT[:-1], 2, *asked, out="again")[1] == found


@pytest.mark.parametrize(
    ("changes", "obstacle"),
    [
        (["guidance.euler_zyx_deg=[0, 28, 0]"], "modes.max_tilt_deg is 27"),
        (["duration_s=3", "guidance.euler_zyx_deg=[40, 0, 0]"], "4 times as long"),
    ],
)
def test_lines_that_cannot_be_met_are_explained(cli, changes, obstacle):
    keys = [
        "truth=unset",
        "tune.trials=9",
        "duration_s=10",
        "expect.pointing_error_deg.max=0.5",
        *changes,
    ]
    result, found = tuned(
        cli, "ufabc-first-slew", "--workers", 1, *(f"--set={key}" for key in keys)
    )
    assert (result.status, found["met"]) == (1, False)
    assert obstacle in " ".join(found["obstacles"])


def test_a_users_law_is_tuned_within_its_stated_ranges_and_only_with_them(cli):
    table = "ufabc-first-slew", "--law", PD, *SHORT, "--set", "truth=unset"
    assert "until a range is stated" in cli("tune", *table).err
    ranges = "--set", "tune={trials=3, ranges.control.own={kp={min=2, max=9}, kd={min=1, max=4}}}"
    result, found = tuned(cli, *table, *ranges)
    assert 2 <= found["settings"]["control.own.kp"] <= 9
    assert "control.integral_rad_s" not in found["settings"]
    assert (f"--law {PD}" in result.out) == found["met"]


@pytest.mark.parametrize("law", [n for n, law in LAWS.items() if law.drives is Drives.BODY])
def test_each_law_that_controls_declares_what_may_be_tuned(law):
    actuators = "jets" if "jets" in LAWS[law].needs else "wheels"
    scenario = load_scenario("ufabc-first-slew", [f"control.actuators={actuators}"], law=law)
    if law == "excitation":
        with pytest.raises(hil.InputError, match="nothing to tune"):
            find_space(scenario, ())
        return
    space = find_space(scenario, ["estimation.sdre.torque_error"])
    for place in (0.0, 1.0):
        changes = space.changes(np.full(len(space.ranges), place))
        assert "estimation.sdre.torque_error" not in changes
        load_scenario(
            "ufabc-first-slew", [f"{k}={json.dumps(v)}" for k, v in changes.items()], law=law
        )


def test_the_margin_is_that_of_a_double_integrator_under_pd_in_closed_form():
    keys = [
        "truth=unset",
        "estimation.filter=gyro",
        "control.pid={bandwidth_rad_s=3, integral_share=0}",
    ]
    scenario = load_scenario("ufabc-first-slew", [*keys, "step_s=0.002"], law="pid")
    (margin,) = find_margins(scenario)
    s = 1j * np.geomspace(0.1, 1000, 5000)
    gain = (9 + 6 * s) / s**2 * np.exp(-0.001 * s)
    assert margin.disk == pytest.approx(1 / np.abs(1 / (1 + gain) - 0.5).max(), rel=0.02)
    assert margin.phase_deg == pytest.approx(math.degrees(2 * math.atan(margin.disk / 2)))


def test_cases_span_the_stated_intervals_and_do_not_peek_at_the_truth():
    scenario = load_scenario(
        "ufabc-first-slew", ["tune.intervals.wheels.torque_gain={min=0.6, max=1.3}"]
    )
    intervals = find_intervals(scenario)
    cases = [*search_cases(scenario, intervals), *fresh_cases(scenario, intervals, 8, 2)]
    gains = [case.changes.get("truth.wheel_torque_gain", 1.0) for case in cases]
    assert (min(gains), max(gains)) == pytest.approx((0.6, 1.3))
    assert not any("truth" in case.changes for case in cases)


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("tune.ranges.modes.max_tilt_deg={min=1, max=80}", "cannot be tuned"),
        ("tune.ranges.control.r={min=2, max=1}", "above its max"),
        ("tune.ranges.control.pid.damping={min=1, max=2}", "sdre never reads it"),
        ("tune.intervals.wheels.torque_gian={min=1, max=2}", "Did you mean wheels.torque_gain"),
        ("tune.intervals.inertia_kg_m2={min=1, max=2}", "the value's shape"),
    ],
)
def test_a_bad_table_is_refused(cli, key, cause):
    result = cli("tune", "ufabc-first-slew", "--workers", 1, "--set", key)
    assert (result.status, cause in result.err) == (2, True)
