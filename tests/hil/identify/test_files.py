import json
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from fsw.config.errors import InputError
from hil.identify.files import read_recordings
from hil.scenario import load_scenario

INERTIA = np.array([[1.5, 0.06, -0.02], [0.06, 0.9, 0.05], [-0.02, 0.05, 1.7]])
HEADER = "time_s,rate_x_deg_s,rate_y_deg_s,rate_z_deg_s," + ",".join(
    f"wheel_speed_{n}_rpm" for n in (1, 2, 3)
)
VEHICLE = load_scenario("ufabc-first-slew").vehicle


@pytest.fixture(scope="module")
def rows():
    """A free body with three wheels and a steady torque, by SciPy alone, with noisy gyros."""

    def speeds(time_s):
        return 25 * np.sin(np.multiply.outer(time_s, [0.9, 1.3, 0.7]) + np.arange(3))

    def torque(time_s, momentum):
        rate = np.linalg.solve(INERTIA, momentum - 0.0018 * speeds(time_s))
        return np.cross(momentum, rate) + np.array([0.002, -0.001, 0.0])

    time_s = np.arange(0, 30, 0.02)
    momenta = solve_ivp(torque, (0, 30), [0.02, 0, 0.05], t_eval=time_s, rtol=1e-9, atol=1e-12).y.T
    rates = np.degrees((momenta - 0.0018 * speeds(time_s)) @ np.linalg.inv(INERTIA))
    rates += np.random.default_rng(0).normal(0, 0.05, rates.shape)
    return np.column_stack([time_s, rates, speeds(time_s) * 30 / np.pi])


def text(rows, header=HEADER):
    return "\n".join([header, *(",".join(f"{value:.7g}" for value in row) for row in rows)]) + "\n"


def fitted(cli, *paths, scenario="ufabc-first-slew"):
    result = cli("identify", scenario, "--from", *paths, "--out", "out", "--overwrite")
    assert result.status == 0, result.err
    with open("out/identify.json", encoding="utf-8") as file:  # noqa: PTH123
        return json.load(file)["parameters"]


def test_gaps_spikes_repeats_and_no_attitude_still_give_the_inertia(rows, cli, tmp_path):
    draws, spoilt = np.random.default_rng(1), rows.copy()
    spoilt[draws.choice(len(rows), 30), draws.integers(1, 4, 30)] += 50
    spoilt[draws.choice(len(rows), 30), draws.integers(4, 7, 30)] -= 3000
    spoilt[draws.choice(len(rows), 30), draws.integers(1, 7, 30)] = np.nan
    spoilt = np.delete(spoilt, np.r_[400:520, draws.choice(len(rows), 60)], axis=0)
    spoilt = np.repeat(spoilt, 1 + (draws.random(len(spoilt)) < 0.05), axis=0)
    (tmp_path / "a.csv").write_text(text(spoilt[:800]).replace("nan", ""))
    (tmp_path / "b.csv").write_text(text(spoilt[800:][::-1]))
    found = fitted(cli, "a.csv", "b.csv")
    assert found["inertia_kg_m2"]["value"] == pytest.approx(INERTIA, abs=0.02)
    for key in ("bearing.imbalance_kg_m", "gyros.bias_rad_s", "wheels.torque_gain"):
        assert not np.any(found[key]["determined"])
        assert found[key]["value"] == found[key]["was"]
        assert found[key]["note"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda t: ("Table, day 2\n\n" + t.replace(",", ";").replace(".", ",")).encode("utf-16"),
        lambda t: t.upper().replace("\n", "\r\n,,,\r\n").encode("utf-8-sig"),
        lambda t: t.replace("_deg_s", " (°/s)").replace("_rpm", " [RPM]").encode(),
    ],
)
def test_a_file_as_a_spreadsheet_saves_it_reads_the_same(rows, tmp_path, saved):
    (tmp_path / "a.csv").write_text(text(rows[:50]))
    (tmp_path / "b.csv").write_bytes(saved(text(rows[:50])))
    clean, other = read_recordings([tmp_path / "a.csv", tmp_path / "b.csv"], VEHICLE)
    assert np.array_equal(clean.rate.values, other.rate.values)
    assert np.array_equal(clean.wheel_speed.values, other.wheel_speed.values)
    assert clean.rate.values == pytest.approx(np.radians(rows[:50, 1:4]), abs=1e-7)


def test_units_come_from_the_names_and_a_restarted_clock_begins_another_recording(rows, tmp_path):
    header = HEADER.replace("time_s", "time_ms").replace("rpm", "rad_s")
    scaled = rows[:100] * [1000, 1, 1, 1, *[np.pi / 30] * 3]
    (tmp_path / "a.csv").write_text(text(np.vstack([scaled, scaled]), header))
    first, second = read_recordings([tmp_path / "a.csv"], VEHICLE)
    assert first.rate.time_s == pytest.approx(rows[:100, 0])
    assert second.wheel_speed.values == pytest.approx(rows[:100, 4:] * np.pi / 30, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate_y_deg_s", "rate_y", "column rate_y does not end in a known unit"),
        ("rate_y_deg_s", "pitchrate", "no column for rate_y"),
        ("rate_y_deg_s", "gyro_x_rad_s", "both rate_x_deg_s and gyro_x_rad_s"),
        ("3_rpm", "3_rpm,wheel_speed_4_rpm", "has a wheel 4"),
        ("\n0.04,", "\nsoon,", "row 4, column time_s is 'soon'"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(rows, tmp_path, old, new, cause):
    (tmp_path / "a.csv").write_text(text(rows[:9]).replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_recordings([tmp_path / "a.csv"], VEHICLE)


@pytest.mark.parametrize("unit", ["rpm", "deg_s"])
def test_a_column_in_the_wrong_unit_gets_a_caution(rows, cli, tmp_path, unit):
    (tmp_path / "a.csv").write_text(text(rows, HEADER.replace(unit, "rad_s")))
    said = cli("identify", "ufabc-first-slew", "--from", "a.csv").out
    assert ("Check the data's units" in said, "Next:" in said) == (True, False)


def test_a_flight_its_log_and_its_exports_give_one_result_and_a_scenario_that_flies(
    cli, tmp_path, visit
):
    flown = cli("identify", "ufabc-first-slew", "--link", "serial", "--out", "flown")
    assert (flown.status, "move 50 g by 6.4 mm toward −x" in flown.out) == (0, True)
    first = json.loads((tmp_path / "flown/identify.json").read_text("utf-8"))["parameters"]
    assert fitted(cli, "flown/run.mcap") == first
    assert cli("export", "flown", "--to", "csv", "--out", "csv").status == 0
    assert fitted(cli, "csv/run-command.csv", "csv/run-sensors.csv") == first
    of_truth = fitted(cli, "csv/run-truth.csv")
    true = load_scenario("ufabc-first-slew").truth
    assert of_truth["inertia_kg_m2"]["value"] == pytest.approx(
        np.array(true.inertia_kg_m2), abs=0.002
    )
    assert not of_truth["wheels.torque_gain"]["determined"]

    vehicle = tomllib.loads((tmp_path / "flown/vehicle.toml").read_text("utf-8"))
    assert (vehicle["name"], "extends" in vehicle) == ("ufabc_realistic", False)
    summary = hil.run(tmp_path / "flown/scenario.toml").summary
    assert (summary.final.pointing_error_deg < 0.2, summary.cautions) == (True, [])
    assert visit(tmp_path / "flown/report.html", 400).locator(".plot").count() == 6
    again = cli("identify", "ufabc-first-slew", "--link", "direct", "--out", "flown")
    assert (again.status, "already exists" in again.err) == (2, True)


def test_a_table_that_starts_on_its_stop_is_told_so(cli):
    lying = "initial.euler_zyx_deg=[0, 29, 0]"
    result = cli("identify", "ufabc-first-slew", "--link", "direct", "--set", lying)
    assert (result.status, "Hold a table level" in result.err) == (1, True)
