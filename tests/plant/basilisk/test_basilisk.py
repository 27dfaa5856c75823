import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.config.errors import InputError
from hil.runner.run import RunPlan, fly
from hil.scenario import load_scenario
from plant.basilisk import open_loop
from plant.basilisk.program import build_basilisk_simulator

pytest.importorskip("Basilisk", reason="the basilisk extra is not installed")


def test_the_flight_software_finds_the_sun_on_basilisk_as_on_our_plant():
    scenario = load_scenario("amazonia1-sun", ["duration_s=900"])
    ours = fly(RunPlan(scenario, "direct"), None)
    theirs = fly(RunPlan(scenario, "zmq", plant="basilisk"), None)
    final = Rotation.from_quat([ours.final.quaternion_xyzw, theirs.final.quaternion_xyzw])
    assert theirs.pointed
    assert theirs.command_digest != ours.command_digest  # it is another simulator
    assert np.degrees((final[0].inv() * final[1]).magnitude()) < 0.01
    assert theirs.cost == pytest.approx(ours.cost, rel=0.01)


def test_effects_and_jets_act_on_basilisks_body(rig):
    scenario = {
        "vehicle": {"wheels": {"enabled": False}, "jets": {"max_torque_nm": 1}},
        "orbit.semi_major_axis_km": 7000,
        "environment.gravity_gradient": True,
        "initial": {"euler_zyx_deg": [170, 20, 30], "rate_rad_s": [0, 0.05, 0.1]},
    }
    ours, theirs = rig(scenario), rig(scenario, build_basilisk_simulator)
    flights = [plant.fly(400, jet_torque_nm=[2, 0, 0], jets_armed=True) for plant in (ours, theirs)]
    for key in ("gyro_rad_s", "sun_heads"):
        assert flights[1][0][key] == pytest.approx(flights[0][0][key], abs=1e-4)
    assert flights[1][1]["quaternion"] == pytest.approx(flights[0][1]["quaternion"], abs=1e-9)


def test_friction_acts_once_on_basilisks_wheels(rig):
    scenario = {"vehicle.wheels": {"coulomb_friction_nm": 0.002, "viscous_friction_nm_s_rad": 1e-4}}
    ours, theirs = rig(scenario), rig(scenario, build_basilisk_simulator)
    for plant in (ours, theirs):
        plant.fly(200, wheel_torque_nm=[0.05, -0.02, 0.001])
    assert theirs.truth.wheel_speed_rad_s == pytest.approx(ours.truth.wheel_speed_rad_s, abs=1e-9)


def test_wheels_that_lock_are_refused(settings_of):
    with pytest.raises(InputError, match="no brake"):
        build_basilisk_simulator(settings_of({"vehicle": "ufabc_table"}))


def test_the_peer_with_every_like_model_runs_without_complaint(settings_of, capfd):
    around = {"eclipse": True, "gravity_gradient": True, "solar_pressure": True}
    scenario = {
        "vehicle": "amazonia1_realistic",
        "orbit": {
            "semi_major_axis_km": 7130,
            "eccentricity": 0.001,
            "inclination_deg": 98,
            "j2": True,
        },
        "environment": around | {"air_density_kg_m3": 2e-14},
        "duration_s": 5,
    }
    open_loop(settings_of(scenario))()
    assert capfd.readouterr() == ("", "")
