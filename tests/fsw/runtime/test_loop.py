"""The flight loop against a scripted device."""

import signal
import struct
import time

import pytest

from fsw.config.common import check_own_part
from fsw.config.document import read_document
from fsw.config.errors import RunError
from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.messages import Goodbye, GoodbyeReason, Pace
from fsw.link.protocol.packets import COMMAND, SENSORS, End, pack, seal, unpack
from fsw.link.shutdown import Interrupted, PeerLeft
from fsw.link.transport.base import Transport
from fsw.link.transport.options import LinkOptions
from fsw.process.host import Host
from fsw.runtime.loop import FlightLoop, build_core
from fsw.settings import FlightSettings

OPEN_LOOP = ["control.law=open-loop", "control.torque_nm=[0.01, 0, 0]", "duration_s=1"]
GOODBYE = pack(Goodbye, End.DEVICE, reason=GoodbyeReason.FINISHED)


def sensors(count, time_s=None):
    time_s = 0.05 * count if time_s is None else time_s
    values = (time_s, True, 0, 0, 0, True, 1, 0, 0, 0, 0, 0, True, 0, 0, 0)
    return seal(SENSORS, struct.pack("<d?3d?6d?3d", *values), count)


class Device(Transport):
    """Each item of the script is the packets that arrive together, or something to do."""

    def __init__(self, script):
        self.script, self.waiting, self.sent = list(script), [], []

    def send(self, packet):
        self.sent.append(packet)

    def receive(self):
        arrival = self.script.pop(0) if self.script else lambda: time.sleep(0.01)
        if callable(arrival):
            return arrival()
        first, *self.waiting = arrival
        return first

    def drain(self):
        return self.waiting

    @property
    def commands(self):
        """The count that each answers, and its torque on the first wheel."""
        return [struct.unpack_from("<Hd", p, 6) for p in self.sent if p.startswith(COMMAND)]


def start(*script):
    settings = check_own_part(FlightSettings, read_document("amazonia1-sun", OPEN_LOOP))
    handshake, device = Handshake(End.FLIGHT, settings), Device(script)
    hello = handshake.read(Handshake(End.DEVICE, settings, Pace.REAL_TIME).hello(True)).copy()
    hello.steps = 0
    host, core = Host("", LinkOptions(timeout_s=0.1), print), build_core(settings)
    return FlightLoop(core, device, handshake, hello, host, None), device, host, core


def test_a_backlog_is_skipped_for_the_newest_intact_packet():
    backlog = [sensors(1), sensors(2), sensors(4), sensors(3), sensors(5)[:-1]]
    loop, device, _, core = start([sensors(0)], backlog, [GOODBYE])
    loop.run()
    assert device.commands == [(0, 0.01), (4, 0.01), (4, 0.0)]
    health = core.flight.telemetry.health
    assert (health.missed_packets, health.stale_packets, health.damaged_packets) == (3, 1, 1)
    assert loop.misses >= 2


def test_a_late_command_is_counted():
    loop, *_ = start([sensors(0)], lambda: time.sleep(0.15), [sensors(1)], [GOODBYE])
    loop.run()
    assert loop.misses >= 1


@pytest.mark.parametrize("stride", [1, 3])
def test_an_endless_device_is_flown_for_the_scenarios_duration(stride):
    loop, device, *_ = start(*([sensors(count)] for count in range(0, 99, stride)))
    loop.run()
    assert device.commands[-1] == ({1: 19, 3: 21}[stride], 0.0)
    assert unpack(Goodbye, End.FLIGHT, device.sent[-1]).reason == GoodbyeReason.FINISHED


def test_a_clock_in_milliseconds_does_not_pass_for_a_finished_run():
    loop, device, *_ = start([sensors(0)], [sensors(1, time_s=50_000)])
    with pytest.raises(RunError, match="time_s must be in seconds"):
        loop.run()
    assert device.commands[-1] == (1, 0.0)


def test_a_device_that_keeps_calling_is_taken_to_be_deaf():
    settings = check_own_part(FlightSettings, read_document("amazonia1-sun"))
    loop, *_ = start(*stream_of(Handshake(End.DEVICE, settings).hello(is_reply=False)))
    with pytest.raises(RunError, match="wire to its RX"):
        loop.run()


def test_a_port_that_is_back_after_the_usual_limit_on_silence_is_flown_on(monkeypatch):
    def plug(is_in, at_s):
        def arrival():
            device.is_unplugged = not is_in
            monkeypatch.setattr(time, "monotonic", lambda: at_s)

        return arrival

    loop, device, *_ = start([sensors(0)], plug(False, 0), plug(True, 0.4), [sensors(1)], [GOODBYE])
    loop.run()
    assert loop.commands == 2


def interrupt():
    signal.raise_signal(signal.SIGTERM)


def stream_of(packet):
    return [lambda: time.sleep(0.01) or packet] * 1000


def crash():
    raise ZeroDivisionError


@pytest.mark.parametrize(
    ("then", "error", "words"),
    [
        ([interrupt], Interrupted, "stopped by SIGTERM"),
        (
            [[pack(Goodbye, End.DEVICE, reason=GoodbyeReason.STOPPED)]],
            PeerLeft,
            "device was stopped",
        ),
        ([], RunError, "no usable sensor packet .* It has died"),
        (stream_of(b"noise" * 99), RunError, "is damaged"),
        (stream_of(sensors(0)), RunError, "time_s in its packets does not rise"),
        (stream_of(seal(SENSORS, bytes(20))), RunError, "sends 28 bytes .* packet is 115"),
        ([crash], ZeroDivisionError, None),
    ],
)
def test_however_a_flight_ends_the_last_command_is_zero(then, error, words):
    loop, device, host, _ = start([sensors(0)], *then)
    with host.stop.heeding_signals(), pytest.raises(error, match=words):
        loop.run()
    assert device.commands == [(0, 0.01), (0, 0.0)]
    assert unpack(Goodbye, End.FLIGHT, device.sent[-1]).reason != GoodbyeReason.FINISHED
