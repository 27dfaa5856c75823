import numpy as np
import pytest

import hil
from fsw.config.document import read_document
from hil.identify.balance import balancing_advice
from hil.identify.files import read_recordings
from hil.identify.identification import identify
from hil.scenario import resolve
from hil.scenario.tune import value_of

IMBALANCE = "bearing.imbalance_kg_m"


def fit(scenario, *paths, changes=None):
    document = read_document(scenario).overridden(changes or {})
    return identify(document, read_recordings(paths, resolve(document).vehicle), False)


def inertia_error(found, true):
    fitted, true = np.array(found.after.vehicle.inertia_kg_m2), np.array(true)
    return np.abs((fitted - true) / np.sqrt(np.outer(true.diagonal(), true.diagonal()))).max()


def test_random_tables_are_measured_and_the_intervals_hold_the_truth(tables, tmp_path):
    held = []
    for seed in range(1000, 1006):
        flown = tables.measured(tmp_path, tables.random(seed))
        fitted, true = flown.found.after.vehicle, flown.true
        assert inertia_error(flown.found, true.inertia_kg_m2) < 0.03
        miss = np.subtract(fitted.bearing.imbalance_kg_m, true.bearing.imbalance_kg_m)
        assert np.hypot(*miss[:2]) / 20 < 3e-6
        friction = fitted.wheels.coulomb_friction_nm
        assert friction == pytest.approx(true.wheels.coulomb_friction_nm, rel=0.2)
        assert fitted.gyros.bias_rad_s == pytest.approx(true.gyros.bias_rad_s, abs=np.radians(0.01))
        assert flown.summary.peak.rate_rad_s < 0.1
        assert flown.found.after.true_vehicle.inertia_kg_m2 == true.inertia_kg_m2
        for key, each in flown.found.parameters.items():
            inside = (each.low <= value_of(true, key)) & (value_of(true, key) <= each.high)
            held += inside[each.determined].tolist()
    assert len(held) > 120
    assert 0.88 < np.mean(held) < 1


@pytest.mark.parametrize("microns", [(100, 0), (-600, 800), (0, 1000)])
def test_a_table_that_falls_is_stopped_inside_its_limits_and_told_how_to_balance(
    tables, tmp_path, microns
):
    sideways = 20e-6 * np.array(microns)
    flown = tables.measured(tmp_path, {"truth.imbalance_kg_m": [*sideways, -0.002]})
    limits, peak = flown.found.before.modes, flown.summary.peak
    assert flown.summary.final.mode == "safe"
    assert peak.wheel_speed_rpm < limits.max_wheel_speed_rpm
    assert peak.rate_rad_s < limits.max_rate_rad_s
    miss = flown.found.after.vehicle.bearing.imbalance_kg_m[:2] - sideways
    assert np.hypot(*miss) < 0.1 * np.hypot(*sideways)
    moves = balancing_advice(flown.found)[1]
    for axis, part in zip("xy", microns, strict=True):
        assert not part or f"toward {'−' if part > 0 else '+'}{axis}" in moves


def test_the_time_on_the_stop_is_left_out_of_a_log(tmp_path):
    changes = {"truth.imbalance_kg_m": [0.02, 0, -0.002], "duration_s": 20, "modes": "unset"}
    run = hil.run("ufabc-first-slew", changes, law="excitation", out=tmp_path)
    assert run.summary.final.pointing_error_deg > 29
    found = fit("ufabc-first-slew", tmp_path)
    assert found.after.vehicle.bearing.imbalance_kg_m[0] == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("amazonia1-sun", {"vehicle": "amazonia1_four_wheels", "initial.rate_rad_s": [0, 0, 0]}),
        ("ufabc-serial", {"vehicle.wheels.command": "speed"}),
    ],
)
def test_other_vehicles_are_measured_from_a_file_that_is_half_wrong(
    tables, tmp_path, scenario, changes
):
    flown = tables.measured(tmp_path, changes | {"truth.inertia_error": 0.5}, scenario)
    assert inertia_error(flown.found, flown.true.inertia_kg_m2) < 0.03


def test_a_quiet_hold_determines_no_inertia_and_changes_none(tmp_path):
    still = {"guidance.euler_zyx_deg": [0, 0, 0], "truth.imbalance_kg_m": [0, 0, 0]}
    still |= {"truth.wheel_coulomb_friction_nm": 0, "truth.gyro_bias_rad_s": [0, 0, 0]}
    hil.run("ufabc-first-slew", still | {"estimation.filter": "gyro"}, out=tmp_path)
    found = fit("ufabc-first-slew", tmp_path)
    assert not found.parameters["inertia_kg_m2"].determined.any()
    assert found.after.vehicle.inertia_kg_m2 == found.before.vehicle.inertia_kg_m2


def test_a_turn_about_one_axis_determines_that_moment_alone(tmp_path):
    changes = {"truth": "unset", "truth.inertia_axis_scales": [1.2, 0.9, 1.3]}
    hil.run("ufabc-first-slew", changes | {"guidance.euler_zyx_deg": [30, 0, 0]}, out=tmp_path)
    moments = np.diag(fit("ufabc-first-slew", tmp_path).after.vehicle.inertia_kg_m2)
    assert moments.tolist() == [1.1718, 1.1718, pytest.approx(1.3 * 1.1318, rel=0.01)]


def test_the_time_on_jets_is_left_out(tmp_path):
    hil.run("ufabc-serial", {"duration_s": 40, "truth.inertia_error": 0.2}, out=tmp_path)
    inertia = fit("ufabc-serial", tmp_path).parameters["inertia_kg_m2"]
    true = 1.2 * np.diag([1.1718, 1.1718, 1.1318])
    assert (np.abs(inertia.estimate - true) < 2 * inertia.half_width).all()


@pytest.mark.parametrize("key", ["truth.wheel_axes", "truth.gyro_axes"])
def test_a_reversed_axis_is_not_written_into_the_vehicle(tables, tmp_path, key):
    found = tables.measured(tmp_path, {key: [[1, 0, 0], [0, -1, 0], [0, 0, 1]]}).found
    assert "hil axes" in " ".join(found.cautions)
    assert found.after.vehicle.inertia_kg_m2 == found.before.vehicle.inertia_kg_m2


def test_innocube_in_orbit(outside_data):
    paths = [outside_data(f"innocube-2025-12-15-{hour}.csv") for hour in (2150, 2230)]
    wheels = {"axes": -np.eye(3), "inertia_kg_m2": 5e-5, "max_speed_rpm": 16000}
    vehicle = {"extends": "conasat", "inertia_kg_m2": 0.03 * np.eye(3), "wheels": wheels}
    found = fit("amazonia1-sun", *paths, changes={"vehicle": vehicle})
    moments = np.diag(found.after.vehicle.inertia_kg_m2) / 5e-5
    assert moments == pytest.approx([750, 785, 173], rel=0.05)
