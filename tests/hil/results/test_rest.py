import numpy as np
import pytest

import hil
from hil.results.rest import rest_threshold
from hil.runner.direct import measure
from hil.scenario import load_scenario

UNSET = "measures.rest_rate_rad_s=unset"


def test_ideal_sensors_and_a_given_rate_are_judged_as_they_are():
    ideal, given = (rest_threshold(load_scenario(name)) for name in ("amazonia1-sun", "ufabc-slew"))
    assert (ideal.threshold_rad_s, ideal.basis) == (1e-4, "default")
    assert (given.threshold_rad_s, given.basis) == (2e-3, "given")
    strict = load_scenario("ufabc-slew", ["measures.rest_rate_rad_s=1e-4"])
    assert rest_threshold(strict).threshold_rad_s == 1e-4


@pytest.mark.parametrize(
    ("changes", "basis"),
    [
        ([], "gyro noise"),
        (["vehicle.gyros.noise_rad_s=0", "estimation.filter=gyro"], "attitude sensor noise"),
        (["vehicle.gyros.enabled=false", "estimation.filter=observer"], "attitude sensor noise"),
    ],
)
def test_noise_does_not_put_off_the_settling_of_a_sound_loop(changes, basis):
    result = measure(load_scenario("ufabc-wheels", [UNSET, "control.law=pid", *changes]))
    assert result.rest.basis == basis
    assert result.pointing.within_time_s <= result.settle_time_s < 2 * result.pointing.within_time_s


def test_a_loop_that_oscillates_on_target_is_not_at_rest():
    changes = {"duration_s": 60, "measures": {"rest_rate_rad_s": "unset", "pointed_deg": 5}}
    gains = {"control.pid": {"bandwidth_rad_s": 3, "damping": 0.02, "integral_share": 0}}
    run = hil.run(
        "ufabc-wheels", changes | gains | {"guidance.euler_zyx_deg": [2, 0, 0]}, law="pid"
    )
    rates = np.linalg.norm(run.truth["rate_rad_s"], axis=1)
    assert run.summary.pointing.within_time_s == 0
    assert (rates[:3000] > run.summary.rest.threshold_rad_s).mean() > 0.9
    assert (run.summary.settle_time_s or 60) > 30
