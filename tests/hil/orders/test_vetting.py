import numpy as np
import pytest

from fsw.config.errors import InputError
from fsw.flight import step
from fsw.jit import as_bytes, entry
from fsw.laws import LAWS
from fsw.laws.law import Drives
from fsw.runtime.patches import Patcher
from fsw.startup import build_flight
from fsw.state import Mode
from hil.orders.vetting import Present, vet
from hil.runner.direct import fly_direct, measure
from hil.scenario import load_scenario
from hil.scenario.amending import Amended
from hil.summary import Order

LEVEL = np.array([0.0, 0.0, 0.0, 1.0])
AT_REST = Present(5.0, Mode.FINE, LEVEL, LEVEL, np.zeros(3), np.zeros(3), LEVEL)
TABLE = ["truth=unset", "duration_s=40", "guidance.euler_zyx_deg=[2, 1, -1]"]


def try_order(changes, *assignments, scenario="ufabc-first-slew", law=None, kind="set"):
    flying = Amended.of(load_scenario(scenario, assignments, law=law))
    return vet(Order(kind=kind, changes=changes), flying, AT_REST, "zmq", measure)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"control.integral": 1}, "is not a key. Did you mean integral_rad_s"),
        ({"control.r": -1}, "control.r"),
        ({"control.r": 1e-6}, "unstable"),
        ({"control.law": "pid"}, "cannot change in flight"),
        ({"control": {"law": "pid"}}, "control.law cannot change in flight"),
        ({"modes.max_tilt_deg": 80}, "cannot change in flight"),
        ({"control.pid.damping": 1}, "sdre never reads it"),
        ({"guidance.rate_rad_s": [0, 0, 0.1]}, "guidance.aim is 'inertial'"),
        ({"guidance.aim": "nadir", "guidance.relative_to": "unset"}, "needs an .orbit."),
        ({"guidance.euler_zyx_deg": [0, 40, 0]}, "modes.max_tilt_deg is 27"),
        ({"guidance.aim": "spin", "guidance.rate_rad_s": [0, 0, 0.5]}, "modes.max_rate_rad_s"),
        (
            {"guidance.euler_zyx_deg": [170, 0, 0], "control.r": 1},
            "passes modes.max_wheel_speed_rpm",
        ),
    ],
)
def test_an_order_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        try_order(changes, "modes.max_wheel_speed_rpm=1900")


def test_an_attitude_is_not_taken_in_silence_by_a_run_that_aims_at_the_sun():
    with pytest.raises(InputError, match="aim is 'sun'"):
        try_order({"guidance.euler_zyx_deg": [5, 0, 0]}, scenario="amazonia1-sun")


def test_a_constant_gain_in_euler_angles_holds_the_attitude_that_it_is_told():
    order, *_ = try_order({}, scenario="ufabc-wheels", law="lqr", kind="hold")
    assert order.changes["guidance.quaternion_xyzw"] == LEVEL.tolist()


def test_a_target_after_a_hold_is_not_relative_to_the_hold():
    _, held, _ = try_order({}, kind="hold")
    gains = held.after(Order(kind="set", changes={"control.r": 50}))
    assert gains.scenario.guidance.relative_to == "present"
    moved = gains.after(Order(kind="set", changes={"guidance.euler_zyx_deg": [5, 0, 0]}))
    assert (moved.scenario.guidance.relative_to, moved.scenario.control.r) == ("heading", 50)


def torques(flight, packets):
    fly, asked = entry(step, flight), []
    for packet in packets:
        as_bytes(flight.inbox)[:] = packet
        fly()
        asked.append(flight.telemetry.demand.torque_nm.copy())
    return np.array(asked)


GAINS = {
    "capture": {"control.capture.rate_gain_per_s": 0.2},
    "pid": {"control.pid.bandwidth_rad_s": 0.3},
    "quaternion-feedback": {"control.quaternion_feedback.bandwidth_rad_s": 0.3},
    "reduced-attitude": {"control.reduced_attitude.bandwidth_rad_s": 0.3},
    "internal-model": {"control.internal_model.k1_rad_s": 0.2},
    "rate-damping": {"control.rate_damping.time_constant_s": 7},
    "excitation": {"control.excitation.amplitude_deg": 1},
}
ON_WHEELS = [n for n, law in LAWS.items() if law.drives is Drives.BODY and "jets" not in law.needs]


@pytest.mark.parametrize("law", ON_WHEELS)
def test_after_a_change_of_gain_a_law_asks_for_what_it_would_have_from_the_start(law):
    changes = GAINS.get(law, {"control.r": 25})
    _, after, patch = try_order(changes, *TABLE, law=law)
    before = load_scenario("ufabc-first-slew", TABLE, law=law)
    cycles = next(batch.cycles for batch in fly_direct(before) if len(batch.cycles))
    packets = cycles["sensors"][:200].copy().view(np.uint8).reshape(200, -1)
    patched = build_flight(before)
    torques(patched, packets[:2])
    Patcher(patched).apply(patch)
    got = torques(patched, packets[2:])[-50:]
    old, new = (torques(build_flight(each), packets)[-50:] for each in (before, after.scenario))
    assert np.abs(got - new).max() < 0.05 * np.abs(old - new).max()
