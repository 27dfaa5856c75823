"""A bare echo of as many bytes as a cycle has: the least that the cycle could cost in Python.

It uses pyzmq's `send` and `recv`, or `os.write` and `os.read`, and none of our own link.
"""

import os
from collections.abc import Callable
from functools import partial
from time import perf_counter_ns

import zmq

from fsw.config.common import CommonSettings, check_own_part
from fsw.config.document import Document
from fsw.link.protocol.framing import frame
from fsw.link.protocol.messages import Command, Sensors, payload_bytes
from fsw.link.protocol.packets import SENSORS, End, seal
from fsw.process.host import Host
from fsw.process.scheduling import tune_process
from hil.bench.ends import send_times


def echo(end: End, document: Document, host: Host) -> str:
    settings = check_own_part(CommonSettings, document)
    payload = payload_bytes(Sensors if end is End.DEVICE else Command, settings.vehicle)
    message = seal(SENSORS, bytes(payload))
    send: Callable[[bytes], object]
    receive: Callable[[], bytes]
    with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        if isinstance(where := host.where, int) or where.startswith("serial:"):
            port = where if isinstance(where, int) else _open(where.removeprefix("serial:"))
            send, receive, message = (
                partial(os.write, port),
                partial(os.read, port, 4096),
                frame(message),
            )
        else:
            (socket.bind if end is End.DEVICE else socket.connect)(where)
            send, receive = socket.send, socket.recv
        tune_process(host.options, end, host.notify)
        if end is End.DEVICE:
            stamps = []
            for _ in range(settings.steps):
                send(message)
                receive()
                stamps.append(perf_counter_ns())
            send_times(stamps, host.notify)
        else:
            for _ in range(settings.steps):
                receive()
                send(message)
    return "echoed"


def _open(path: str) -> int:
    return os.open(path, os.O_RDWR | os.O_NOCTTY)
