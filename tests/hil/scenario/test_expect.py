import tomllib

import pytest

from fsw.config.errors import InputError
from hil.scenario import load_scenario
from hil.scenario.expect import check_expectations

SUMMARY = {
    "at_rest": True,
    "settle_time_s": None,
    "final": {"pointing_error_deg": 0.05, "mode": "fine", "wheel_speed_rpm": [10.0, 400.0, -5.0]},
    "timing": {"step_us": {"max": 80.0}},
    "modes": {"sequence": ["coarse", "fine"]},
    "health": {"failed_wheels": []},
}


@pytest.mark.parametrize(
    ("line", "passed"),
    [
        ("pointing_error_deg = { max = 0.1 }", True),
        ("pointing_error_deg = { min = 0.05, max = 0.05 }", True),
        ("final.pointing_error_deg.max = 0.01", False),
        ('"final.pointing_error_deg" = { min = 1 }', False),
        ("at_rest = true", True),
        ("at_rest = { equals = false }", False),
        ('mode = "FINE"', True),
        ("settle_time_s = { max = 1e9 }", False),
        ("timing.step_us.max = { max = 100 }", True),
        ("wheel_speed_rpm = { min = -500, max = 500 }", True),
        ("wheel_speed_rpm = { max = 300 }", False),
        ("wheel_speed_rpm = { max = [20, 450, 0] }", True),
        ("wheel_speed_rpm = { max = [20, 450] }", False),
        ("wheel_speed_rpm.1 = { min = 390 }", True),
        ("wheel_speed_rpm.7 = { min = 0 }", False),
        ('modes.sequence = ["coarse", "fine"]', True),
        ('modes.sequence = ["coarse"]', False),
        ("health.failed_wheels = []", True),
        ("health.failed_wheels = 2", False),
    ],
)
def test_a_line_is_met_or_missed(line, passed):
    (check,) = check_expectations(tomllib.loads(line), SUMMARY)
    assert check.passed is passed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cost = { most = 1 }", "expect.cost.most is not a test"),
        ("cost = {}", "expect.cost needs min, max or equals"),
        ("cost = { max = nan }", "must be a finite one"),
        ('cost = { max = "12" }', "must be a finite one"),
        ("cost = { min = 2, max = 1 }", "can never be met"),
        ("cost = [1, 2]", "cannot be compared with a list"),
        ("cost.0 = 1", "is not a list"),
        ("at_rest = { min = 1 }", "Write { equals = true }"),
        ("riccati.faild = 0", "Did you mean riccati.failed?"),
        ("riccati = 0", "expect.riccati is not a figure"),
        ("pointing_error_deg = 0.1", "Write { max = 0.1 }"),
        ("pointing_error_deg = 1", "Write { max = 1 }"),
        ("timing.step_us = { max = 100 }", "timing.step_us.max would have to equal 100"),
    ],
)
def test_a_line_that_cannot_be_judged_is_refused_before_the_flight(line, message):
    with pytest.raises(InputError) as refusal:
        load_scenario("amazonia1-sun", [f"expect={{ {line} }}"])
    assert message in str(refusal.value)
