"""The checks, in the order of "What a device must do" in docs/protocol.md."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hil.hardware.conformance import wire
from hil.hardware.conformance.session import SETTLING_CYCLES, NotApplicable, Session, require
from hil.hardware.conformance.wire import COUNTS, TELECOMMAND

PULSE = 8  # cycles: long enough to be told from none


def _calls(device: Session) -> None:
    ours = device.layout.hello
    device.await_hello(is_reply=False)
    for packet in itertools.islice(device.packets("further hello"), 2):
        require(packet.apid == wire.HELLO, f"it sent APID {packet.apid:#05x} before any hello")
        theirs = device.read_hello(packet)
        parts = "The board and the vehicle's file must have the same sensors and actuators"
        require(theirs.layout == ours.layout, f"its layout is 0x{theirs.layout:08X}. {parts}")
        for name in ("version", "vehicle"):
            given, wanted = getattr(theirs, name), getattr(ours, name)
            require(given == wanted, f"its hello's {name} is {given!r}, and not {wanted!r}")
        require(math.isclose(theirs.step_s, ours.step_s, rel_tol=1e-6), "its step_s differs")
        require(theirs.pace <= 2 and not theirs.is_reply, f"its call is {theirs}")


def _answers_calls_and_not_replies(device: Session) -> None:
    device.greet(step_s=device.step_s * (1 + 1e-7))
    device.hold(SETTLING_CYCLES)
    require(not any(hello.is_reply for hello in device.hellos), "it answered a reply")
    device.send_hello(is_reply=0)
    device.hold(SETTLING_CYCLES)
    replies = sum(hello.is_reply for hello in device.hellos)
    require(replies == 1, f"it gave {replies} replies to one hello")


def _refuses(field: str, spoil: Callable[[Any], Any], device: Session) -> None:
    device.await_hello(is_reply=False)
    device.send_hello(is_reply=0, **{field: spoil(getattr(device.layout.hello, field))})
    device.await_hello(is_reply=True)
    if not device.is_simulation:
        apids = {packet.apid for packet in itertools.islice(device.packets("further hello"), 2)}
        require(apids == {wire.HELLO}, f"it streams after a hello with another {field}")


def _streams(device: Session) -> None:
    device.greet()
    cycles, first_s = 50, device.sensors["time_s"][0]
    flags = [name for name in device.sensors.dtype.names if name.endswith("_valid")]
    for _ in range(cycles):
        count, time_s = device.count, device.sensors["time_s"][0]
        device.hold(1)
        require(device.count == (count + 1) % COUNTS, f"count {device.count} followed {count}")
        require(device.sensors["time_s"][0] > time_s, "its time_s does not rise")
        require(all(device.sensors[flag][0] <= 1 for flag in flags), "a flag is neither 0 nor 1")
    device.require_cycles(device.sensors["time_s"][0] - first_s, cycles, "its clock ran")


def _obeys(device: Session) -> None:
    device.greet()
    for _ in range(2):  # one way, and then the other
        with device.driven_for(PULSE, "with every packet answered"):
            device.hold(PULSE, **device.push())


def _clips(device: Session) -> None:
    device.greet()
    for share, way in itertools.product((3.0, 1e300), (1.0, -1.0)):
        with device.driven_for(PULSE, f"asked for {way * share:g} times its torque", 1.0, way):
            device.hold(PULSE, **device.push(share))


def _ignores(device: Session, what: str, packet: Callable[[int], bytes]) -> None:
    """Such a packet must neither drive, nor end the command in force, nor feed the watchdog."""
    with device.driven_for(0, f"given {what}"):
        for _ in range(PULSE):
            device.cycle(packet(device.count))
    with device.driven_for(device.watchdog_cycles, f"given one command, and then {what}"):
        device.hold(1, **device.push())
        for _ in range(device.watchdog_cycles + PULSE):
            device.cycle(packet(device.count))


def _ignores_what_is_not_finite(device: Session) -> None:
    def command(name: str, value: float, count: int) -> bytes:
        return device.command(count, **device.push() | {name: value})

    device.greet()
    layout = device.layout.command
    numbers = [name for name in layout.names or () if layout[name].base.kind == "f"]
    for name, value in itertools.product(numbers, (math.nan, math.inf, -math.inf)):
        _ignores(device, f"{name} = {value}", partial(command, name, value))


def _drops_damaged_packets(device: Session) -> None:
    def command(spoil: Callable[[bytes], bytes], count: int) -> bytes:
        return spoil(device.layout.pack_command(count, device.push()))

    word = TELECOMMAND + wire.COMMAND
    damage: dict[str, Callable[[bytes], bytes]] = {
        "a wrong CRC": lambda good: (p := wire.seal(word, good))[:-1] + bytes([p[-1] ^ 1]),
        "a wrong length field": lambda good: wire.seal(word, good, length_error=1),
        "a payload that is too long": lambda good: wire.seal(word, good + b"\0"),
        "a payload that is too short": lambda good: wire.seal(word, good[:-1]),
        "an unknown APID": lambda good: wire.seal(word + 1, good),
        "the wrong direction": lambda good: wire.seal(wire.COMMAND, good),
        "a packet past the longest": lambda good: wire.seal(word, good.ljust(400, b"\1")),
    }
    device.greet()
    for what, spoil in damage.items():
        _ignores(device, what, partial(command, spoil))


def _ignores_answers_out_of_turn(device: Session) -> None:
    device.greet()
    _ignores(
        device, "answers to packets to come", lambda n: device.command(n + 99, **device.push())
    )
    with device.driven_for(0, "given answers older than the one in force"):
        for _ in range(PULSE):
            device.cycle(
                device.command(device.count), device.command(device.count - 1, **device.push())
            )
    with device.driven_for(0, "given answers older than the watchdog's time"):
        first = device.count
        for _ in range(device.watchdog_cycles + 1):
            device.cycle(b"noise")
        for late in range(PULSE):
            device.cycle(device.command(first + late, **device.push()))


def _takes_each_packet_of_a_cycle(device: Session) -> None:
    device.greet()
    with device.driven_for(PULSE, "given a good command and a bad one in each cycle"):
        for _ in range(PULSE):
            good = device.command(device.count, **device.push())
            device.cycle(good, device.command(device.count, wheel_torque_nm=math.nan))


def _stops_at_a_second_answer(device: Session) -> None:
    device.greet()
    with device.driven_for(1, "given a command, and then zero for the same packet"):
        answered = device.count
        device.hold(1, **device.push())
        for _ in range(device.watchdog_cycles):
            device.cycle(device.command(answered))


def _watches(device: Session) -> None:
    device.greet()
    cycles = device.watchdog_cycles
    with device.driven_for(cycles, "given one command, and then silence"):
        device.hold(1, **device.push())
        for _ in range(cycles + SETTLING_CYCLES):
            device.cycle()
    with device.driven_for(cycles, "given one command again and again"):
        repeated = device.command(device.count, **device.push())
        for _ in range(cycles + PULSE):
            device.cycle(repeated)
    with device.driven_for(PULSE, "when commands came back"):
        device.hold(PULSE, **device.push())


def _switches_off_for_a_new_caller(device: Session) -> None:
    device.greet()
    with device.driven_for(1, "given a command, and then a new flight software's hello"):
        device.hold(1, **device.push())
        device.send_hello(is_reply=0)
        for _ in range(device.watchdog_cycles):
            device.cycle(b"noise")


def _switches_off_at_a_goodbye(device: Session) -> None:
    device.greet()
    if device.is_simulation:
        device.say_goodbye()
        apids = (packet.apid for packet in device.packets("goodbye in return"))
        require(wire.GOODBYE in itertools.islice(apids, SETTLING_CYCLES), "it streams on")
        return
    with device.driven_for(1, "given a command, a goodbye, and commands while it called"):
        device.hold(1, **device.push())
        device.say_goodbye()
        for ahead in range(3):
            device.await_hello(is_reply=False)
            device.send(*(device.command(n, **device.push()) for n in (0, device.count + ahead)))
        device.greet()


def _wraps_its_count(device: Session) -> None:
    device.greet()
    device.hold((-device.count - SETTLING_CYCLES - PULSE // 2) % COUNTS)
    with device.driven_for(PULSE, "as the count wrapped"):
        device.hold(PULSE, **device.push())
    require(device.count < COUNTS // 2, f"its count went on to {device.count}")


def _fires_jets(device: Session) -> None:
    jets = device.vehicle.jets
    if not (jets and device.vehicle.gyros and device.may_fire_jets):
        raise NotApplicable("it needs jets, gyros, and leave to fire; try each by hand")
    device.greet()
    cycles = max(PULSE, math.ceil(jets.min_pulse_s / device.step_s))
    small = 1.0 if jets.kind == "on-off" else 0.1  # what a tenth of full torque must give
    for asked, armed, given in (
        (1, 0, 0),
        (0.1, 1, small),
        (-0.1, 1, -small),
        (3, 1, 1),
        (-3, 1, -1),
    ):
        before = device.sensors["gyro_rad_s"][0]
        device.hold(cycles, jet_torque_nm=asked * jets.max_torque_nm, jets_armed=armed)
        device.hold(SETTLING_CYCLES)
        impulse = device.vehicle.inertia_kg_m2[0][0] * (device.sensors["gyro_rad_s"][0] - before)
        what = f"asked for {asked:g} of full torque with jets_armed = {armed}: the jets fired"
        device.require_cycles(impulse / (jets.max_torque_nm * (given or 1)), cycles * armed, what)


DUTIES: dict[str, Callable[[Session], None]] = {
    "calls": _calls,
    "answers a call, and not a reply": _answers_calls_and_not_replies,
    "refuses another version": partial(_refuses, "version", lambda version: version + 1),
    "refuses another layout": partial(_refuses, "layout", lambda digest: digest ^ 1),
    "refuses another vehicle": partial(_refuses, "vehicle", lambda name: name[:-1] + b"?"),
    "refuses another step": partial(_refuses, "step_s", lambda step_s: step_s * (1 + 1e-5)),
    "streams": _streams,
    "obeys": _obeys,
    "clips": _clips,
    "ignores what is not finite": _ignores_what_is_not_finite,
    "drops damaged packets": _drops_damaged_packets,
    "ignores answers out of turn": _ignores_answers_out_of_turn,
    "takes each packet of a cycle": _takes_each_packet_of_a_cycle,
    "stops at a second answer": _stops_at_a_second_answer,
    "watches": _watches,
    "switches off for a new caller": _switches_off_for_a_new_caller,
    "switches off at a goodbye": _switches_off_at_a_goodbye,
    "wraps its count": _wraps_its_count,
    "fires jets": _fires_jets,
}
