import pytest

FOUR = "vehicle.wheels.axes=[[1,0,0],[0,1,0],[0,0,1],[1,1,1]]"
HOLD = "amazonia1-nadir", "duration_s=2500", "step_s=0.1", FOUR


@pytest.mark.parametrize("wheel", [1, 4])
def test_a_dead_wheel_in_a_quiet_hold_is_named_within_a_minute(rehearse, wheel):
    run = rehearse(*HOLD, faults=[{"kind": "wheel-dead", "wheel": wheel, "start_s": 1000}])
    caution = run.cautions["wheel-given-up"]
    assert 1000 < caution.time_s < 1060
    assert f"Wheel {wheel} " in caution.message
    assert run.error_deg[run.time_s > 2000].max() < 0.02


def test_a_wheel_with_more_friction_than_its_file_says_is_kept(rehearse):
    assert rehearse(*HOLD, "truth.wheel_coulomb_friction_nm=0.005").cautions == {}
