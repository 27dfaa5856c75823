"""With any layout of heads and any field of view, the vehicle ends on the true Sun."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

LAYOUTS = {
    "cube": [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]],
    "corner": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "pyramid": [[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1]],
    "none toward the target": [[-1, 0, 0], [0, 1, 0], [0, 0, -1]],
}
ESTIMATORS = [("gyro", False), ("mekf", False), ("gyro", True), ("sdre", True), ("observer", True)]
CASES = list(itertools.product(LAYOUTS, [30, 70, 90]))


@pytest.mark.parametrize(("layout", "half_angle_deg"), CASES)
def test_it_ends_on_the_true_sun(rehearse, layout, half_angle_deg):
    n = CASES.index((layout, half_angle_deg))
    estimator, has_tracker = ESTIMATORS[n % len(ESTIMATORS)]
    start = Rotation.random(rng=np.random.default_rng(n)).as_quat().tolist()
    run = rehearse(
        *("amazonia1-sun", "duration_s=8000", "step_s=0.25", "initial.rate_rad_s=[0,0,0]"),
        f"initial.quaternion_xyzw={start}",
        f"vehicle.sun_sensors.normals={LAYOUTS[layout]}",
        f"vehicle.sun_sensors.half_angle_deg={half_angle_deg}",
        f"vehicle.attitude_sensor.enabled={str(has_tracker).lower()}",
        f"estimation.filter={estimator}",
        every=100,
    )
    assert run.error_deg[-1] < 1
    assert run.cautions == {}


def test_a_search_that_has_not_ended_is_said(rehearse):
    changes = "duration_s=20", "vehicle.sun_sensors.half_angle_deg=20"
    assert "sun-not-found" in rehearse("amazonia1-sun", *changes).cautions
