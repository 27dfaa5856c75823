import pytest

from fsw.config.common import CommonSettings, check_own_part
from fsw.config.document import read_document
from fsw.jit import new
from fsw.link.protocol.codec import Codec, Packet, encode, prepare_codec


@pytest.fixture(scope="session")
def settings_with():
    def read(*assignments):
        return check_own_part(CommonSettings, read_document("amazonia1-sun", assignments))

    return read


def encoded(vehicle, message, count=0, **values):
    codec, packet, record = new(Codec), new(Packet), new(message)
    prepare_codec(codec, message, vehicle)
    codec.sequence = count - 1
    for name, value in values.items():
        record[name] = value
    encode(codec, record, packet)
    return bytes(packet.octets[: packet.length])


@pytest.fixture(scope="session")
def packet_of():
    """Encode a message with the compiled codec."""
    return encoded
