"""The shipped scenarios for faults of the line and of the device."""

import numpy as np
import pytest

from fsw.config.document import built_in
from fsw.link.protocol.packets import is_intact
from hil.runner.loopback import fly_in_process
from hil.scenario import load_scenario

NAMES = [name for name in built_in("scenario") if name.startswith(("fault-line", "fault-device"))]
HARMLESS = ["fault-device-boot", "fault-line-repeated", "fault-line-split"]  # no command is changed


@pytest.fixture(scope="module")
def healthy(witnessed):
    return witnessed("ufabc-serial", every=10)


def records(name, *assignments):
    batches = list(fly_in_process(load_scenario(name, assignments)))
    return (np.concatenate([getattr(b, part) for b in batches]) for part in ("cycles", "truths"))


def is_driven(truths):
    return truths["wheel_torque_nm"].any(axis=1) | truths["jet_torque_nm"].any(axis=1)


@pytest.mark.parametrize("name", NAMES)
def test_the_slew_ends_on_target_and_only_a_harmless_fault_leaves_no_mark(witnessed, healthy, name):
    run = witnessed(name, every=10)
    assert run.error_deg[-1] < 0.2
    assert np.array_equal(run.error_deg, healthy.error_deg) == (name in HARMLESS)


def test_exactly_the_damaged_sensor_packets_go_unanswered():
    cycles, _ = records("fault-line-corrupted", "duration_s=20")
    intact = [
        is_intact(bytes(packet["octets"][: packet["length"]])) for packet in cycles["sensors"]
    ]
    assert intact == (cycles["command"]["length"] > 0).tolist()
    assert 150 < intact.count(False) < 250


def test_no_damaged_command_moves_anything():
    fault = 'line.faults=[{kind="corrupted", direction="commands", start_s=0, duration_s=10}]'
    _, truths = records("ufabc-serial", fault, "duration_s=10")
    assert not is_driven(truths).any()


@pytest.mark.parametrize(
    ("name", "off_s", "on_s"),
    [("fault-device-unplugged", 30.1, 33), ("fault-device-reset", 30, 31)],
)
def test_the_actuators_are_off_while_the_device_is_cut_off(name, off_s, on_s):
    _, truths = records(name, "duration_s=35")
    idle_s = truths["time_s"][(truths["time_s"] > 29) & ~is_driven(truths)]
    assert (idle_s.min(), idle_s.max()) == pytest.approx((off_s, on_s), abs=0.045)


def test_after_a_reset_the_clock_and_the_count_start_from_zero():
    cycles, _ = records("fault-device-reset", "duration_s=35")
    first = cycles[cycles["telemetry"]["health"]["device_resets"] == 1][0]["sensors"]["octets"]
    assert bytes(first[2:4]) == b"\xc0\x00"
    assert first[6:14].view("<f8")[0] < 0.011


def test_a_fast_clock_shows_in_the_packets():
    cycles, _ = records("fault-device-clock", "duration_s=1.01")
    assert cycles["sensors"]["octets"][100, 6:14].view("<f8")[0] == pytest.approx(1.01)


def test_on_a_line_too_slow_for_the_packets_the_watchdog_keeps_the_actuators_off():
    _, truths = records("ufabc-serial", "line.baud=57600", "duration_s=5")
    assert truths["watchdog_tripped"][100:].all()
