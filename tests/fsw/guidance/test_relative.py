import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.scenario import load_scenario

START = [150, 4, -3]
TABLE = {"initial.euler_zyx_deg": START, "truth": "unset", "duration_s": 40}


def euler(angles):
    return Rotation.from_euler("ZYX", angles, degrees=True)


def miss_deg(run, wanted):
    return np.degrees((wanted.inv() * Rotation.from_quat(run.truth["quaternion"][-1])).magnitude())


@pytest.mark.parametrize("estimator", ["sdre", "mekf"])
@pytest.mark.parametrize(
    ("origin", "wanted"),
    [("start", euler(START) * euler([10, 0, 0])), ("heading", euler([160, 0, 0]))],
)
def test_a_little_yaw_is_a_little_yaw_wherever_the_table_starts(origin, wanted, estimator):
    changes = {"guidance.relative_to": origin, "estimation.filter": estimator}
    run = hil.run("ufabc-first-slew", TABLE | changes)
    assert miss_deg(run, wanted) < 0.08  # one fix alone would be 0.35° out
    assert run.summary.final.pointing_error_deg == pytest.approx(miss_deg(run, wanted), abs=1e-9)
    assert run.summary.peak.rate_rad_s < 0.06


def test_a_later_target_is_taken_from_the_attitude_at_that_time():
    later = {"start_s": 2, "aim": "inertial", "relative_to": "present", "euler_zyx_deg": [0, 0, 5]}
    changes = {"guidance.relative_to": "start", "guidance.timeline": [later]}
    run = hil.run("ufabc-first-slew", TABLE | changes)
    then = Rotation.from_quat(run.truth["quaternion"][200])
    assert 1 < np.degrees((euler(START).inv() * then).magnitude()) < 9
    assert miss_deg(run, then * euler([0, 0, 5])) < 0.08
    assert run.summary.final.pointing_error_deg < 0.08


def test_gyros_alone_can_fly_a_turn_from_the_start():
    changes = {"guidance": {"aim": "inertial", "relative_to": "start", "euler_zyx_deg": [0, 20, 0]}}
    run = hil.run("amazonia1-sun", changes | {"initial.rate_rad_s": [0, 0, 0], "duration_s": 1500})
    start = Rotation.from_quat(run.truth["quaternion"][0])
    assert miss_deg(run, start * euler([0, 20, 0])) < 0.01


@pytest.mark.parametrize(
    ("scenario", "law", "cause"),
    [("amazonia1-sun", None, "does not apply when aim"), ("ufabc-wheels", "lqr", "one known")],
)
def test_a_relative_target_is_refused_where_it_has_no_meaning(scenario, law, cause):
    with pytest.raises(hil.InputError, match=cause):
        load_scenario(scenario, ["guidance.relative_to=start"], law=law)
