import random
import tracemalloc

from hypothesis import given
from hypothesis import strategies as st

from fsw.link.protocol.codec import MAX_PACKET_BYTES
from fsw.link.protocol.framing import Deframer, frame, frame_bytes
from fsw.link.protocol.packets import SENSORS, is_intact, seal

packets = st.binary(min_size=1, max_size=MAX_PACKET_BYTES)


def test_frames_are_those_of_cheshire_and_baker():
    assert frame(bytes.fromhex("11220033")) == bytes.fromhex("031122023300")
    assert frame(bytes.fromhex("11000000")) == bytes.fromhex("021101010100")
    assert len(frame(b"\x01" * MAX_PACKET_BYTES)) == frame_bytes(MAX_PACKET_BYTES)


@given(st.lists(packets | st.just(b"\x01" * MAX_PACKET_BYTES), max_size=5), st.integers(1, 400))
def test_packets_come_out_whole_however_the_bytes_are_cut(sent, piece):
    stream, deframer = b"".join(map(frame, sent)), Deframer()
    pieces = (stream[at : at + piece] for at in range(0, len(stream), piece))
    assert [packet for data in pieces for packet in deframer.feed(data)] == sent


def test_after_any_noise_the_next_good_frame_is_read():
    chance, deframer = random.Random(1), Deframer()
    for _ in range(5000):
        good = seal(SENSORS, chance.randbytes(chance.randint(1, 312)))
        torn = frame(good)[: chance.randrange(len(good))]
        noise = chance.choice([torn, chance.randbytes(chance.randrange(800)), b"\xff" * 700])
        *junk, last = deframer.feed(noise) + deframer.feed(b"\0" + frame(good))
        assert last == good
        assert not any(map(is_intact, junk))


def test_a_stream_without_a_zero_takes_no_memory():
    deframer, text = Deframer(), b"x" * 4096
    tracemalloc.start()
    for _ in range(2500):
        assert deframer.feed(text) == []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000
