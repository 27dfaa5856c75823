import numpy as np
import pytest

from hil.runner.direct import measure
from hil.scenario import load_scenario

NO_TRACKER = "vehicle.attitude_sensor.enabled=false"
QUICK = "step_s=0.25"


@pytest.mark.parametrize(
    ("name", "limit_deg"),
    [("amazonia1-orbit", 1), ("amazonia1-nadir", 0.1), ("conasat-detumble", 1)],
)
def test_the_true_target_is_held_in_daylight_from_two_minutes_after_sunrise(
    witnessed, name, limit_deg
):
    run = witnessed(name, every=20)
    summary, is_dark = run.summary, run.truth["sunlight"] < 1
    last_dark_s = np.maximum.accumulate(np.where(is_dark, run.time_s, -np.inf))
    is_judged = (run.time_s > run.scenario.measures.after_s) & (run.time_s > last_dark_s + 120)
    assert is_dark.any() and run.error_deg.max() > 30 and run.error_deg[is_judged].max() < limit_deg
    assert summary.eclipses.worst_recovery_s <= 120 and summary.riccati.failed == 0


def test_the_sun_is_held_without_the_star_tracker():
    result = measure(load_scenario("amazonia1-orbit", [NO_TRACKER, QUICK]))
    assert result.pointing.worst_deg < 1 and result.eclipses.count == 3


@pytest.mark.parametrize("sensors", [[], [NO_TRACKER]])
def test_a_start_in_eclipse_has_the_sun_before_sunrise(sensors):
    dark = "orbit.mean_anomaly_deg=190", "duration_s=2400"
    result = measure(load_scenario("amazonia1-orbit", [*dark, QUICK, *sensors]))
    assert result.pointing.within_time_s < 900 and result.eclipses.recovery_s == [0]


def test_dumping_keeps_the_wheels_slow_for_a_day():
    at_rest = "initial.rate_rad_s=[0, 0, 0]", "duration_s=86400", "step_s=0.5"
    dumped, left = (
        measure(load_scenario("amazonia1-orbit", [*at_rest, f"dumping.enabled={enabled}"]))
        for enabled in ("true", "false")
    )
    assert np.abs(dumped.final.wheel_speed_rpm).max() < 200 and dumped.pointing.worst_deg < 0.1
    assert np.abs(left.final.wheel_speed_rpm).max() > 5 * np.abs(dumped.final.wheel_speed_rpm).max()


def test_capture_with_coils_saves_the_studys_worst_start():
    """Its 27 N m s is more than the 20.8 that the wheels can hold at any attitude."""
    start = "initial.rate_rad_s=[0.0385, 0.0385, 0.0385]", "duration_s=43200", QUICK
    assert measure(load_scenario("amazonia1-orbit", start, law="capture")).pointed
