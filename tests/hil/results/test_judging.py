import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hil
from fsw.jit import dtype_of
from fsw.runtime.cycle import Cycle
from hil.data.batch import Batch
from hil.results.assessment import Assessment
from hil.results.timing import StepHistogram
from hil.runner.direct import fly_direct
from hil.runner.run import RunPlan
from hil.scenario import load_scenario
from plant.dynamics.truth import Truth


def assess(scenario, batches):
    assessment = Assessment(scenario, RunPlan(scenario, "direct").setup())
    for batch in batches:
        assessment.add(batch)
    return assessment.summary()


def test_the_measures_of_a_slew_agree_with_scipy():
    changes = {"duration_s": 100, "measures.after_s": 30, "measures.rest_rate_rad_s": 0.01}
    run = hil.run("ufabc-serial", changes | {"measures.pointed_deg": 1})
    truth, summary = run.truth, run.summary
    time_s, rate, jets = truth["time_s"], truth["rate_rad_s"], truth["jet_torque_nm"]
    attitude = Rotation.from_quat(truth["quaternion"])
    error = Rotation.from_euler("ZYX", [100, 50, 70], degrees=True).inv() * attitude
    error_deg = np.degrees(error.magnitude())
    state = (error.as_quat()[:, :3] ** 2 + rate**2).sum(axis=1)
    effort = 0.01 * ((truth["wheel_torque_nm"] ** 2).sum() + (jets**2).sum())
    pointed = (error_deg < 1) & (np.linalg.norm(rate, axis=1) < 0.01)

    assert summary.cost == pytest.approx((np.trapezoid(state, time_s) + effort) / 2, rel=1e-9)
    assert summary.settle_time_s == time_s[np.flatnonzero(~pointed)[-1] + 1]
    assert truth["pointing_error_deg"] == pytest.approx(error_deg, abs=1e-9)
    assert summary.pointing.worst_deg == pytest.approx(error_deg[time_s >= 30].max())
    assert summary.pointing.rms_deg == pytest.approx(np.mean(error_deg[time_s >= 30] ** 2) ** 0.5)
    assert summary.final.euler_zyx_deg == pytest.approx(attitude[-1].as_euler("ZYX", degrees=True))
    assert summary.jets.impulse_nms == pytest.approx(0.01 * np.abs(jets).sum())
    assert summary.peak.wheel_speed_rpm == pytest.approx(
        np.abs(truth["wheel_speed_rad_s"]).max() * 30 / np.pi
    )
    assert summary.jets.switch_time_s == pytest.approx(
        run.command["time_s"][np.argmin(run.command["wheels_locked"])]
    )
    for figure, measured in (
        (summary.estimation.attitude_rms_deg, run.telemetry["estimate.quaternion"]),
        (summary.estimation.sensor_rms_deg, run.sensors["attitude_xyzw"]),
    ):
        off_deg = np.degrees((attitude[:-1].inv() * Rotation.from_quat(measured)).magnitude())
        assert figure == pytest.approx(np.mean(off_deg[time_s[:-1] >= 30] ** 2) ** 0.5, rel=1e-6)


def test_an_estimate_in_axes_of_its_own_is_compared_in_those():
    run = hil.run("amazonia1-sun", {"duration_s": 60, "initial.euler_zyx_deg": [120, 40, -70]})
    assert run.summary.estimation.attitude_worst_deg < 1e-3


def test_eclipses_are_left_out_of_daylight_and_each_recovery_is_timed():
    time_s = np.arange(1000.0)
    error_deg, sunlight = np.full(1000, 0.25), np.ones(1000)
    for start, end, recovered in ((20, 50, 90), (200, 300, 330), (600, 700, 745)):
        sunlight[start:end], error_deg[start:recovered] = 0, 9
    error_deg[500] = 0.75
    truths = np.zeros(1000, dtype_of(Truth))
    truths["time_s"], truths["sunlight"], truths["sun"] = time_s, sunlight, [1, 0, 0]
    truths["quaternion"] = Rotation.from_euler("z", error_deg[:, None], degrees=True).as_quat()
    scenario = load_scenario("amazonia1-sun", ["measures={after_s=100, eclipse_margin_s=60}"])
    summary = assess(scenario, [Batch(np.zeros(0, dtype_of(Cycle)), truths)])
    assert summary.eclipses.model_dump() == {
        "count": 2,
        "recovery_s": [30, 45],
        "worst_recovery_s": 45,
    }
    assert summary.pointing.daylight_worst_deg == pytest.approx(0.75)
    assert summary.pointing.worst_deg == pytest.approx(9)
    assert summary.settle_time_s == 745


@pytest.fixture(scope="module")
def records():
    scenario = load_scenario("ufabc-serial", ["duration_s=2", "measures.after_s=0"])
    parts = [(b.cycles.copy(), b.truths.copy()) for b in fly_direct(scenario)]
    cycles, truths = (
        np.concatenate(side, dtype=side[0].dtype) for side in zip(*parts, strict=True)
    )
    return scenario, cycles, truths, assess(scenario, [Batch(cycles, truths)])


cuts = st.lists(st.integers(0, 201), min_size=3, max_size=3).map(sorted)


@given(cuts, cuts)
def test_the_summary_does_not_depend_on_how_the_records_are_batched(records, first, second):
    scenario, cycles, truths, whole = records
    summary = assess(scenario, map(Batch, np.split(cycles, first), np.split(truths, second)))
    apart = {"started", "estimation"}
    assert summary.model_dump(exclude=apart) == whole.model_dump(exclude=apart)
    assert summary.estimation.model_dump() == pytest.approx(whole.estimation.model_dump())


@given(st.lists(st.integers(100, 10**10), min_size=1, max_size=300))
def test_percentiles_are_within_one_percent_of_numpys(step_ns):
    histogram = StepHistogram()
    for part in np.array_split(np.array(step_ns), 3):
        histogram.add(part)
    times = histogram.percentiles()
    exact = np.quantile(step_ns, [0.5, 0.99, 0.999], method="inverted_cdf") / 1e3
    assert [times.p50, times.p99, times.p999] == pytest.approx(exact, rel=0.01)
    assert times.max == max(step_ns) / 1e3


@pytest.mark.parametrize("pitch_deg", [90, -90, 89.9999, 20])
def test_the_final_euler_angles_are_the_final_attitude_at_any_pitch(pitch_deg):
    angles = [30, pitch_deg, 0]
    final = hil.run(
        "amazonia1-sun",
        {
            "duration_s": 1,
            "vehicle.attitude_sensor.enabled": True,
            "initial": {"euler_zyx_deg": angles, "rate_rad_s": [0, 0, 0]},
            "guidance": {"aim": "inertial", "euler_zyx_deg": angles},
        },
    ).summary.final
    reported = Rotation.from_euler("ZYX", final.euler_zyx_deg, degrees=True)
    assert (reported.inv() * Rotation.from_quat(final.quaternion_xyzw)).magnitude() < 1e-9


def test_the_estimates_errors_cover_the_time_when_it_was_not_valid():
    silent = [
        {"kind": "sensor-silent", "sensor": s, "start_s": 2} for s in ("gyros", "attitude_sensor")
    ]
    run = hil.run("ufabc-wheels", {"duration_s": 10, "faults": silent})
    valid, figures = run.telemetry["estimate.valid"], run.summary.estimation
    true = Rotation.from_quat(run.truth["quaternion"][:-1])
    off = true.inv() * Rotation.from_quat(run.telemetry["estimate.quaternion"])
    off_deg = np.degrees(off.magnitude())
    assert figures.attitude_worst_deg == pytest.approx(off_deg.max())
    assert off_deg.max() > off_deg[valid].max()
    assert figures.invalid_s == pytest.approx(0.01 * (~valid).sum())


def test_a_reset_leaves_its_outage_on_the_time_axis_and_the_estimate_paired_with_the_truth():
    line = {"boot_s": 1, "faults": [{"kind": "reset", "start_s": 1}]}
    ideal = {"vehicle.attitude_sensor.noise_deg": 0, "estimation.filter": "gyro"}
    run = hil.run("ufabc-wheels", {"duration_s": 4, "line": line, "measures.after_s": 3} | ideal)
    assert run.telemetry["time_s"][-1] == pytest.approx(3.99)
    assert run.summary.estimation.attitude_worst_deg < 1e-6


def test_the_time_on_each_limit_is_that_which_the_truth_shows():
    run = hil.run("amazonia1-sun", {"duration_s": 400})
    asked = np.abs(run.telemetry["demand.torque_nm"]).max(axis=1) > 0.075
    full = np.abs(run.truth["wheel_speed_rad_s"]).max(axis=1) > 0.999 * 6000 * np.pi / 30
    assert run.summary.saturation.torque_s == pytest.approx(0.05 * asked.sum(), abs=0.1)
    assert 0 < run.summary.saturation.speed_s == pytest.approx(0.05 * full.sum(), rel=0.05)
