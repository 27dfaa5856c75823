"""From a URL to an open link."""

import contextlib
import os
from collections.abc import Iterator

from fsw.config.errors import InputError
from fsw.link.protocol.packets import End
from fsw.link.transport.address import NEW_TERMINAL, SocketAddress, parse_address
from fsw.link.transport.base import Notify, Transport
from fsw.link.transport.options import LinkOptions

_LOCKSTEP_WRITE_WAIT_S = 1.0  # lockstep must lose nothing, and real time must not wait


@contextlib.contextmanager
def open_link(
    where: str | int, end: End, options: LinkOptions, notify: Notify
) -> Iterator[Transport]:
    """Open one end of the link at a URL, or on an inherited pseudo-terminal's descriptor."""
    with contextlib.ExitStack() as stack:
        address = where if isinstance(where, int) else parse_address(where)
        if isinstance(address, SocketAddress):
            from fsw.link.transport.zeromq import ZeroMqTransport

            yield stack.enter_context(contextlib.closing(ZeroMqTransport(address, end, options)))
            return

        from fsw.link.transport.ports import pseudo_terminal
        from fsw.link.transport.serial_line import PortableSerialPort, SerialPort, Stream

        if options.keys:
            raise InputError("--keys secures only a ZeroMQ link, and this is a serial one.")
        wait_s = _LOCKSTEP_WRITE_WAIT_S if end is End.DEVICE and not options.realtime else 0.0
        name = "a pseudo-terminal"
        if not isinstance(address, int) and end is End.DEVICE and address.port == NEW_TERMINAL:
            address, name = stack.enter_context(pseudo_terminal())
            notify(f"made a pseudo-terminal. Give the flight software --link serial:{name}")
        if isinstance(address, int):
            os.set_blocking(address, False)
            descriptor = os.dup(address)  # an inherited number may be too high for select
            stack.callback(os.close, descriptor)
            yield Stream(descriptor, name, wait_s)
        else:
            kind = SerialPort if os.name == "posix" else PortableSerialPort
            yield stack.enter_context(contextlib.closing(kind(address, notify, wait_s)))
