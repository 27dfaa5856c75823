import pytest

from fsw.config.errors import InputError, RunError
from fsw.link.handshake import answer_hello, await_hello
from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.messages import Hello
from fsw.link.protocol.packets import SENSORS, End, prefix, seal
from fsw.link.shutdown import Stop
from fsw.link.transport.base import Transport


class Script(Transport):
    def __init__(self, *packets):
        self.packets, self.sent = list(packets), []

    def send(self, packet):
        self.sent.append(packet)

    def receive(self):
        return self.packets.pop(0) if self.packets else None

    def drain(self):
        return []


def hear(settings, link):
    return await_hello(Handshake(End.FLIGHT, settings), link, Stop(), print, limit_s=0.3)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("step_s=0.1", "its step_s is 0.1, and this end's is 0.05"),
        ("vehicle=conasat", "its vehicle.name is 'conasat', and this end's is 'amazonia1'"),
        ("vehicle.attitude_sensor.enabled=true", "another layout"),
        ("vehicle.wheels.command=speed", "another layout"),
    ],
)
def test_a_mismatch_is_refused_by_name_at_both_ends(settings_with, change, named):
    device = Handshake(End.DEVICE, settings_with(change))
    link = Script(device.hello(is_reply=False))
    with pytest.raises(InputError, match=named):
        hear(settings_with(), link)
    with pytest.raises(InputError, match="the flight software is refused"):
        answer_hello(device, link.sent[0], Script())


@pytest.mark.parametrize("length", [2, 90])
def test_another_version_is_named_whatever_the_length_of_its_hello(settings_with, length):
    hello = seal(prefix(Hello, End.DEVICE), b"\x02".ljust(length, b"\0"))
    with pytest.raises(InputError, match="protocol version is 2"):
        hear(settings_with(), Script(hello))


def test_a_retuned_vehicle_needs_no_new_firmware(settings_with):
    device = Handshake(End.DEVICE, settings_with("vehicle.wheels.max_torque_nm=0.01"))
    link = Script(b"boot text", device.hello(is_reply=True))
    assert hear(settings_with(), link).steps == 72_000
    assert link.sent == []  # a reply is not answered


def test_the_flight_software_calls_only_a_device_that_streams(settings_with):
    booting, streaming = Script(b"boot text"), Script(seal(SENSORS, b"x"))
    for link, words in ((booting, "no hello"), (streaming, "no hello .* wire to its RX")):
        with pytest.raises(RunError, match=words):
            hear(settings_with(), link)
    assert booting.sent == []
    assert not Handshake(End.DEVICE, settings_with()).read(streaming.sent[0]).is_reply
