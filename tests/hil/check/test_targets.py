"""What cannot work at all: against closed forms, and against the flight that follows."""

import re

import numpy as np
import pytest

from hil.check.b_dot import check_b_dot, reversal_rad_s
from hil.check.targets import check_targets
from hil.runner.direct import measure
from hil.scenario import load_scenario

TABLE = ["control.pid.bandwidth_rad_s=2", "duration_s=15", "guidance.euler_zyx_deg=[0, 10, 0]"]


def failures(scenario):
    return {each.kind: each.message for each in check_targets(scenario) if each.passed is False}


def table(*keys):
    return load_scenario("classical-pid", [*TABLE, *keys])


def unbalanced(kg_m, *keys):
    on_target = "initial.euler_zyx_deg=[0, 10, 0]"
    return table(f"vehicle.bearing.imbalance_kg_m=[{kg_m}, 0, 0]", on_target, *keys)


@pytest.mark.parametrize(
    ("kind", "keys", "figure"),
    [
        # g × 0.02 kg m × cos 10°, and the 1.131 N m s of a wheel over that.
        ("disturbance-too-large", ["vehicle.wheels.max_torque_nm=0.02"], "0.193 N m"),
        ("wheels-will-fill", [], "in 5.86 s"),
    ],
)
def test_an_imbalance_past_the_wheels_fails_and_the_advised_one_flies(kind, keys, figure):
    scenario = unbalanced(0.02, *keys)
    ((found, message),) = failures(scenario).items()
    assert (found, figure in message, measure(scenario).pointed) == (kind, True, False)
    advised = unbalanced(re.search(r"to (\S+) kg m", message)[1], *keys, "duration_s=14")
    assert not failures(advised)
    assert measure(advised).final.pointing_error_deg < 0.5


def test_the_gravity_gradient_is_taken_at_its_worst_round_the_orbit():
    """At 45° to the vertical it is 3n²(I₁ − I₂)/2."""
    worst_nm = 1.5 * 3.986004418e14 / 7130e3**3 * (360 - 310)

    def found(share):
        inertia = "vehicle.inertia_kg_m2=[[310, 0, 0], [0, 360, 0], [0, 0, 530]]"
        motor = f"vehicle.wheels.max_torque_nm={share * worst_nm}"
        return failures(
            load_scenario("classical-orbit-frame", [inertia, motor, "guidance.aim=inertial"])
        )

    assert (list(found(0.98)), list(found(1.02))) == (["disturbance-too-large"], [])


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        ("aim='inertial', euler_zyx_deg=[90, 0, 21]", "tilt_limit"),
        ("aim='inertial', euler_zyx_deg=[90, 0, 15]", None),
        ("aim='spin', rate_rad_s=[0.1, 0, 0]", "tilt_limit"),
        ("aim='spin', rate_rad_s=[0.02, 0, 0]", None),  # the run ends first
        ("aim='spin', rate_rad_s=[0, 0, 1.6]", "rate_limit"),
    ],
)
def test_a_later_target_past_a_limit_fails_just_when_the_flight_ends_in_safe_mode(target, reason):
    limits = "modes={max_tilt_deg=20, max_rate_rad_s=1.5}", "control.pid.integral_share=0"
    gentle = "control.pid.bandwidth_rad_s=1", "vehicle.wheels.max_speed_rpm=20000"
    scenario = table(*limits, *gentle, f"guidance.timeline=[{{start_s=5, {target}}}]")
    final, message = measure(scenario).final, failures(scenario).get("target-past-limit", "")
    assert (
        final.reason.replace("-", "_").replace(" ", "_") if final.mode == "safe" else None
    ) == reason
    assert ("[guidance.timeline.0]" in message) == bool(reason)


@pytest.fixture
def free_body(tmp_path):
    """In a fixed field across its spin, with the same moment about each axis."""
    path = tmp_path / "tumble.toml"
    path.write_text(
        "duration_s = 200\nstep_s = 1\nguidance.aim = 'inertial'\n"
        "environment.field_t = [3e-5, 0, 0]\n"
        "control = { law = 'b-dot', b_dot.time_constant_s = 1e3 }\n"
        "[vehicle]\ninertia_kg_m2 = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]\ncommand_timeout_s = 5\n"
        "gyros = {}\nmagnetometer = {}\nmagnetorquers.max_dipole_a_m2 = 1e3\n"
    )
    return lambda rate, *keys: load_scenario(path, [f"initial.rate_rad_s=[0, 0, {rate}]", *keys])


@pytest.mark.parametrize("smoothing_s", [1, 2, 4])
def test_b_dot_turns_from_damping_to_driving_at_the_rate_that_is_given(free_body, smoothing_s):
    def gained(rate):
        scenario = free_body(rate, f"control.b_dot.smoothing_s={smoothing_s}")
        return measure(scenario).final.rate_rad_s[2] - rate

    limit = reversal_rad_s(1.0, smoothing_s, 0)
    assert gained(0.95 * limit) < 0 < gained(1.08 * limit)


def test_each_step_of_delay_lowers_that_rate():
    limits = [reversal_rad_s(0.5, 0.0, steps) for steps in range(3)]
    assert limits == pytest.approx(np.pi / np.array([1, 2, 3]))


def test_b_dot_past_its_limit_fails_and_the_advice_damps_the_tumble(free_body):
    (finding,) = check_b_dot(free_body(1.7))
    assert (finding.passed, "1.57 rad/s" in finding.message) == (False, True)
    assert measure(free_body(1.7)).final.rate_rad_s[2] > 1.7
    advised = free_body(
        1.7, *finding.message[:-1].split("Set ")[1].replace(" = ", "=").split(" and ")
    )
    assert check_b_dot(advised)[0].passed
    assert measure(advised).final.rate_rad_s[2] < 1.65


def test_a_target_past_the_stop_is_named_and_the_stop_is_not_taken_for_gravity():
    keys = "guidance.euler_zyx_deg=[0, 40, 0]", "modes=unset"
    stop, torque = check_targets(load_scenario("ufabc-first-slew", keys))[:2]
    assert (stop.passed, "meets its stop at 30°" in stop.message) == (False, True)
    assert torque.passed
