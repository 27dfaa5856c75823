import pytest

from fsw.config.document import Document
from fsw.config.errors import InputError
from fsw.config.section import check
from plant.line import MAX_PACKETS, Channel
from plant.settings.line import Line

STEP_S = 0.01
SENT = [k.to_bytes(98) for k in range(2000)]  # 100 bytes on the line


def carry(seed=0, **table):
    """Return each packet that arrives, with the cycle in which it does."""
    channel, arrived = Channel(check(Line, Document(table)), "sensors", seed), []
    for k, packet in enumerate(SENT):
        channel.put(packet, k * STEP_S)
        arrived += [(k, delivery) for delivery in channel.take((k + 0.999) * STEP_S)]
    return arrived


def packets(**fault):
    return [delivery.packet for _, delivery in carry(faults=[fault])]


def test_the_share_that_is_lost_is_the_probability_and_follows_the_seed():
    faults = [{"kind": "lost", "probability": 0.2}]
    assert len(carry(faults=faults)) == pytest.approx(1600, abs=60)
    assert carry(faults=faults) == carry(faults=faults) != carry(seed=1, faults=faults)


def test_a_fault_keeps_to_its_time_and_direction():
    assert packets(kind="unplugged", start_s=0.995, duration_s=1) == SENT[:100] + SENT[200:]
    assert packets(kind="lost", direction="commands") == SENT


def test_corruption_flips_one_to_three_bits():
    pairs = zip(packets(kind="corrupted"), SENT, strict=True)
    assert {(int.from_bytes(a) ^ int.from_bytes(b)).bit_count() for a, b in pairs} == {1, 2, 3}


def test_repeats_and_overtaking_lose_nothing():
    assert packets(kind="repeated")[:4] == [SENT[0], SENT[0], SENT[1], SENT[1]]
    assert packets(kind="reordered")[:4] == [SENT[1], SENT[0], SENT[3], SENT[2]]


def test_a_delay_shifts_and_a_stall_bunches():
    assert carry(faults=[{"kind": "delayed", "delay_s": 0.035}])[0][0] == 3
    stalled = carry(faults=[{"kind": "stalled", "duration_s": 0.045}])
    assert [cycle for cycle, _ in stalled[:7]] == [4, 4, 4, 4, 4, 5, 6]


def test_a_byte_takes_ten_bits_and_a_slow_line_loses_the_excess():
    assert carry(baud=200_000)[0][1].arrives_s == pytest.approx(0.005)
    assert len(carry(baud=50_000)) == pytest.approx(1000, abs=2)


def test_a_line_that_never_delivers_holds_a_bounded_number():
    faults = [{"kind": "stalled", "duration_s": 1e9}, *[{"kind": "repeated"}] * 60]
    channel = Channel(check(Line, Document({"faults": faults})), "sensors", 0)
    for packet in SENT:
        channel.put(packet, 0)
    assert len(channel.take(2e9)) == MAX_PACKETS


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "delayed"}, "delay_s is missing"),
        ({"kind": "lost", "delay_s": 1}, "delay_s is only for"),
        ({"kind": "lost", "probability": 5}, "probability must be less"),
        ({"kind": "reset", "duration_s": 1}, "set line.boot_s"),
        ({"kind": "unplugged", "direction": "sensors"}, "hits both"),
    ],
)
def test_a_key_that_does_not_fit_its_fault_is_named(fault, words):
    with pytest.raises(InputError, match=words):
        check(Line, Document({"faults": [fault]}))
