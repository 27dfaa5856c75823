import threading

import numpy as np

from fsw.jit import Record
from fsw.link.shutdown import Stop
from fsw.process.ring import CAPACITY, RingWriter
from hil.runner.ring import ring_of


class Count(Record):
    value: int


def push_all(writer, count):
    for value in range(count):
        writer.push(np.int64(value).tobytes())


def test_a_full_ring_drops_and_counts_in_real_time():
    with ring_of(Count) as reader:
        push_all(RingWriter(reader.handle, 8, Stop()), CAPACITY + 5)
        assert reader.take(2 * CAPACITY)["value"].tolist() == list(range(CAPACITY))
        assert (reader.dropped, reader.unread) == (5, 0)


def test_a_writer_that_may_wait_loses_nothing():
    with ring_of(Count) as reader:
        writer = RingWriter(reader.handle, 8, Stop())
        writer.wait_when_full()
        thread = threading.Thread(target=push_all, args=(writer, 3 * CAPACITY))
        thread.start()
        thread.join(0.2)
        assert thread.is_alive()
        values = []
        while thread.is_alive() or reader.unread:
            values += reader.take(1000)["value"].tolist()
        assert values == list(range(3 * CAPACITY))


def test_a_stopped_writer_does_not_wait_for_ever_on_a_dead_reader():
    stop = Stop()
    stop.signal = 15
    with ring_of(Count) as reader:
        writer = RingWriter(reader.handle, 8, stop)
        writer.wait_when_full()
        push_all(writer, CAPACITY + 100)
        assert reader.dropped == 100
