import pytest

from fsw.config.document import built_in
from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario

NAMES = [name for name in built_in("scenario") if name.startswith(("classical", "internal-model"))]


@pytest.mark.parametrize("name", NAMES)
def test_the_scenario_meets_its_expectations(name):
    summary = fly(RunPlan(load_scenario(name), "direct"), None)
    assert summary.expect and summary.passed, summary.expect


@pytest.mark.parametrize("scenario", ["amazonia1-sun", "ufabc-wheels"])
@pytest.mark.parametrize("law", ["pid", "quaternion-feedback", "state-feedback"])
def test_the_default_gains_suit_a_heavy_satellite_and_a_light_table(scenario, law):
    start = ["initial.rate_rad_s=[0, 0, 0.005]"]
    summary = fly(RunPlan(load_scenario(scenario, start, law=law), "direct"), None)
    assert summary.final.pointing_error_deg < 0.2
