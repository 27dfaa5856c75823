import numpy as np
import pytest

import hil

# Stiff gains and a long way to go, so the rate passes its limit.
RUNAWAY = {"guidance.euler_zyx_deg": [170, 0, 0], "control.q": [40] * 3 + [4] * 3}
RUNAWAY |= {"duration_s": 16, "modes.max_rate_rad_s": 0.2, "truth.imbalance_kg_m": [0, 0, -0.002]}


def fly(**changes):
    run = hil.run("ufabc-first-slew", RUNAWAY | changes)
    assert run.summary.final.reason == "rate_limit"
    return run, np.linalg.norm(run.truth["rate_rad_s"], axis=1)


def test_the_body_is_stopped_before_the_actuators_go_off():
    (_, coasting), (run, braked) = fly(), fly(**{"modes.brake_s": 10})
    braking = run.telemetry["demand.braking"].astype(bool)
    end = np.flatnonzero(braking)[-1] + 1
    assert braked[end] < 0.01 < 0.15 < coasting[end]
    assert not run.command["wheel_torque_nm"][end:].any()


def test_braking_is_bounded_in_time():
    run, _ = fly(**{"modes.brake_s": 1})
    assert run.telemetry["demand.braking"].sum() == pytest.approx(100, abs=1)


def test_a_wheel_that_is_wired_backward_is_not_braked_with_for_long():
    backward = {"truth.wheel_axes": [[1, 0, 0], [0, 1, 0], [0, 0, -1]], "modes.brake_s": 10}
    unwatched = {"modes.watch_sensors": False, "guidance.euler_zyx_deg": [10, 0, 0]}
    _, rates = fly(**backward, **unwatched)
    assert rates.max() < 1.3 * 0.2


@pytest.mark.parametrize("kind", ["sensor-silent", "sensor-nan", "sensor-stuck"])
def test_braking_ends_when_the_gyros_cannot_be_trusted(kind):
    healthy, _ = fly(**{"modes.brake_s": 10})
    began_s = healthy.summary.modes.changes[-1].time_s
    fault = {"kind": kind, "sensor": "gyros", "start_s": began_s + 0.5}
    run, _ = fly(**{"modes.brake_s": 10, "faults": [fault]})
    driven = run.command["time_s"][run.command["wheel_torque_nm"].any(axis=1)]
    assert driven[-1] < began_s + 1.5 < healthy.telemetry["demand.braking"].sum() / 100 + began_s


def test_a_known_imbalance_does_not_keep_the_body_creeping():
    imbalance = [0.001, 0, -0.002]
    known = {"vehicle.bearing.imbalance_kg_m": imbalance, "truth": "unset"}
    changes = RUNAWAY | known | {"control.cancel_bearing": True, "modes.brake_s": 10}
    del changes["truth.imbalance_kg_m"]
    assert 100 < hil.run("ufabc-first-slew", changes).telemetry["demand.braking"].sum() < 700
