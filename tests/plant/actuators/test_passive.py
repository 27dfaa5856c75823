import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation


def bare(moments, **parts):
    return {"vehicle": {"inertia_kg_m2": np.diag(moments), "wheels": {"enabled": False}} | parts}


def ring(damping, inertia=0.4):
    return {"axis": [1, 0, 0], "inertia_kg_m2": inertia, "damping_nm_s_rad": damping}


@pytest.mark.parametrize("c", [0.05, 0.4, 1000])
def test_a_fluid_ring_damps_nutation_as_the_linear_model_does(rig, c):
    spinner = bare([8, 9, 12], nutation_damper=ring(c))
    plant = rig(spinner | {"initial.rate_rad_s": [1e-3, 0, 2], "step_s": 0.01})
    plant.fly(3000)
    # The states are ω_x, ω_y and the fluid's own rate.
    forces = [[-c, (9 - 12) * 2, c], [(12 - 8) * 2, 0, -0.4 * 2], [c, 0, -c]]
    expected = expm(30 * np.array(forces) / [[8], [9], [0.4]]) @ [1e-3, 0, 1e-3]
    assert plant.truth.rate_rad_s[:2] == pytest.approx(expected[:2], abs=2e-7)


def test_a_dual_spinners_best_damping_is_bernellis(rig):
    def nutation_left(damping):
        body = {"inertia_kg_m2": np.diag([4, 4, 5]), "nutation_damper": ring(damping, 0.04)}
        start = {"rate_rad_s": [1e-3, 0, 0], "wheel_speed_rpm": [0, 0, 2000]}
        plant = rig({"vehicle": body, "initial": start})
        return np.linalg.norm(plant.fly(4000)[1]["rate_rad_s"][-500:, :2], axis=1).mean()

    best = 0.04 * (0.01911 * 2000 * np.pi / 30) / 4
    assert nutation_left(best) < min(nutation_left(best * 1.2), nutation_left(best / 1.2))


@pytest.mark.parametrize("mu", [3.986004418e14, 1e15])
def test_libration_dies_away_as_a_damped_oscillator(rig, mu):
    n = np.sqrt(mu / 7e6**3)
    plant = rig(
        bare([10, 100, 105], libration_damper={"damping_nm_s_rad": 0.02})
        | {"orbit": {"semi_major_axis_km": 7000, "mu_m3_s2": mu}}
        | {"environment.gravity_gradient": True, "step_s": 1}
        | {"initial": {"euler_zyx_deg": [1, 0, 0], "rate_rad_s": [0, 0, n]}}
    )
    _, truths = plant.fly(12000)
    t, decay = truths["time_s"], 0.02 / 2 / 105
    rate = np.sqrt(3 * n**2 * (100 - 10) / 105 - decay**2)
    expected = np.exp(-decay * t) * (np.cos(rate * t) + decay / rate * np.sin(rate * t))
    yaw = np.unwrap(Rotation.from_quat(truths["quaternion"]).as_euler("ZYX")[:, 0])
    assert np.degrees(yaw - n * t) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("spin", "cord_m", "step_s"), [(6, 4, 0.01), (-2, 9, 0.5), (0, 4, 0.1)])
def test_a_yo_yo_despins_by_its_closed_form(rig, spin, cord_m, step_s):
    yo_yo = {"mass_kg": 0.25, "radius_m": 0.5, "cord_m": cord_m, "release_s": 1}
    start = {"initial.rate_rad_s": [0, 0, spin], "step_s": step_s}
    _, truths = rig(bare([14, 14, 20], yo_yo=yo_yo) | start).fly(round(12 / step_s))
    a = 20 / (2 * 0.25 * 0.5**2)
    unwound = np.clip(abs(spin) * (truths["time_s"] - 1), 0, cord_m / 0.5)
    expected = spin * (a - unwound**2) / (a + unwound**2)
    assert truths["rate_rad_s"][:, 2] == pytest.approx(expected, abs=1e-9)


def test_the_shipped_spinner_ends_with_all_its_momentum_about_its_major_axis(witnessed):
    rate = witnessed("passive-nutation", every=100).truth["rate_rad_s"][-1]
    assert rate == pytest.approx([0, 0, np.hypot(8.4 * 0.3, 12 * 2) / 12], abs=2e-5)


def test_the_shipped_boom_ends_on_the_vertical(witnessed):
    truth = witnessed("passive-libration").truth
    up = truth["position_m"] / np.linalg.norm(truth["position_m"], axis=1)[:, None]
    boom = Rotation.from_quat(truth["quaternion"]).apply([1, 0, 0])
    off_deg = np.degrees(np.arcsin(np.linalg.norm(np.cross(boom, up), axis=1)))
    assert off_deg[0] == pytest.approx(25) and off_deg[-1000:].max() < 0.05


def test_the_shipped_yo_yo_stops_the_spin_when_its_cord_is_out(witnessed):
    run = witnessed("passive-yo-yo")
    out_s = 1 + np.sqrt(20 / (2 * 0.25)) / (0.5 * 6)  # it unwinds at the first rate
    assert run.time_s[np.argmax(run.rate_rad_s < 1e-5)] == pytest.approx(out_s, abs=0.005)
