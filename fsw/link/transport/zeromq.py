"""The link over ZeroMQ: a PAIR of sockets, and one packet to a message.

The device binds, and the flight software connects. Each connection must be let in through ZeroMQ's
authentication protocol (ZAP), which the device answers only until the hello is done. So nobody can
join a run that has started, not even after the first peer has died.
"""

import contextlib
import errno
import os
import socket
from pathlib import Path

import zmq
from zmq.utils import z85

from fsw.config.errors import InputError
from fsw.link.protocol.packets import End
from fsw.link.transport.address import SocketAddress
from fsw.link.transport.base import MAX_BACKLOG, TICK_S, Transport
from fsw.link.transport.keys import Keys, read_keys
from fsw.link.transport.options import LinkOptions

_MAX_MESSAGE_BYTES = 4096  # a peer that sends more is cut off
_LINGER_MS = 500
# Plain integers, and the methods below pyzmq's Python layer: each saves a part of a microsecond.
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), zmq.EVENTS, int(zmq.POLLIN)
_send = zmq.backend.Socket.send


def check_exposure(address: SocketAddress, options: LinkOptions) -> None:
    if not (address.is_local or options.keys or options.insecure):
        raise InputError(
            f"--link {address.endpoint} reaches beyond this machine, where anyone could move the "
            "hardware. Make keys with `hil keys DIR` and pass --keys DIR at both ends, or pass "
            "--insecure on a network that you trust."
        )


class ZeroMqTransport(Transport):
    def __init__(self, address: SocketAddress, end: End, options: LinkOptions) -> None:
        check_exposure(address, options)
        self.name = address.endpoint
        self._keys = read_keys(options.keys, end) if options.keys else None
        self._context = zmq.Context()
        self._gate: zmq.Socket[bytes] | None = None
        self._socket = self._context.socket(zmq.PAIR)
        self._socket.rcvtimeo = round(TICK_S * 1000)
        self._socket.hwm = MAX_BACKLOG
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.ipv6 = "[" in self.name
        try:
            if end is End.DEVICE:
                self._bind(self._keys)
            else:
                self._connect(self._keys)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"--link {self.name}: {_explain(error)}") from None

    def _bind(self, keys: Keys | None) -> None:
        if self.name.startswith("ipc://"):
            _refuse_to_replace(self.name.removeprefix("ipc://"))
        self._gate = self._context.socket(zmq.REP)
        self._gate.bind("inproc://zeromq.zap.01")
        self._socket.zap_domain = b"sunward"
        if keys:
            self._socket.curve_server = True
            self._socket.curve_secretkey = keys.secret
        self._socket.bind(self.name)

    def _connect(self, keys: Keys | None) -> None:
        self._socket.reconnect_ivl = 20  # ms
        if keys:
            self._socket.curve_publickey = keys.public
            self._socket.curve_secretkey = keys.secret
            self._socket.curve_serverkey = keys.peer
        self._socket.connect(self.name)

    def send(self, packet: bytes) -> None:
        try:  # noqa: SIM105 (contextlib.suppress costs half a microsecond)
            _send(self._socket, packet, _NOBLOCK)
        except zmq.Again:
            pass

    def receive(self) -> bytes | None:
        try:
            return self._socket.recv()
        except zmq.Again:
            return None

    def drain(self) -> list[bytes]:
        packets: list[bytes] = []
        while self._socket.get(_EVENTS) & _POLLIN and len(packets) < MAX_BACKLOG:  # type: ignore[operator]
            packets.append(self._socket.recv())
        return packets

    def admit(self) -> None:
        if self._gate is not None and self._gate.poll(0):
            version, request, *_, credential = self._gate.recv_multipart()
            is_known = self._keys is None or credential == z85.decode(self._keys.peer)
            self._gate.send_multipart(
                [version, request, b"200" if is_known else b"400", b"", b"", b""]
            )

    def explain_silence(self) -> str:
        keys = "keys from one `hil keys`" if self._keys else "no --keys"
        return (
            f"Check that the other end runs, with the same --link and with {keys}, and that it is "
            "not in a run already."
        )

    def close(self) -> None:
        self._context.destroy(linger=_LINGER_MS)


def _refuse_to_replace(path: str) -> None:
    """ZeroMQ deletes whatever is at a path before it binds there: a file, or a live socket."""
    if os.path.lexists(path) and not Path(path).is_socket():
        raise zmq.ZMQError(errno.EEXIST)
    if os.path.lexists(path):
        with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
            probe.connect(path)
            raise zmq.ZMQError(errno.EADDRINUSE)


def _explain(error: zmq.ZMQError) -> str:
    return {
        errno.EADDRINUSE: "the address is in use. Stop the plant that has it, or choose another.",
        errno.EADDRNOTAVAIL: "that is not an address of this machine, and the plant listens on it.",
        errno.ENODEV: "the plant listens here, so give an IP address of this machine, not a name.",
        errno.EEXIST: "a file is there already. Choose another path.",
        errno.ENOENT: "its folder does not exist.",
    }.get(error.errno or 0, f"{error.strerror}.")
