"""The exchange of hellos that opens a session.

The device calls until it is answered. The flight software only answers, because bytes sent to a
booting board can hold it in its boot loader; it calls only a device that is streaming already.
"""

import time

from fsw.config.errors import RunError
from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.messages import Hello
from fsw.link.protocol.packets import SENSORS, End, is_intact
from fsw.link.shutdown import Interrupted, Stop
from fsw.link.transport.base import Notify, Transport

CALL_EVERY_S = 0.1
_HINT_AFTER_S = 5.0
_DEAF = "The device sends its sensors, and does not answer. Check the wire to its RX."


def answer_hello(handshake: Handshake, packet: bytes, link: Transport) -> Hello | None:
    """Return the other end's hello, if the packet is one. Reply first, so both can refuse."""
    theirs = handshake.read(packet)
    if theirs is not None:
        if not theirs.is_reply:
            link.send(handshake.hello(is_reply=True))
        handshake.check(theirs)
    return theirs


def await_hello(
    handshake: Handshake, link: Transport, stop: Stop, notify: Notify, limit_s: float
) -> Hello:
    """Wait for the other end's hello, for at most `limit_s`."""
    link.drain()  # what came while this end compiled may be from a peer that has left
    started = next_call = time.monotonic()
    is_streaming = has_hinted = False
    while not stop.signal:
        link.admit()
        if (is_streaming or handshake.end is End.DEVICE) and time.monotonic() >= next_call:
            link.send(handshake.hello(is_reply=False))
            next_call = time.monotonic() + CALL_EVERY_S
        packet = link.receive() or b""
        if (theirs := answer_hello(handshake, packet, link)) is not None:
            return theirs
        is_streaming |= handshake.end is End.FLIGHT and packet[:2] == SENSORS and is_intact(packet)
        waited_s = time.monotonic() - started
        cause = _DEAF if is_streaming else link.explain_silence()
        if waited_s > limit_s:
            raise RunError(f"no hello on {link.name} in {limit_s:g} s. {cause}")
        if waited_s > _HINT_AFTER_S and not has_hinted:
            notify(f"no hello yet. {cause}")
            has_hinted = True
    raise Interrupted(stop.signal, " before the other end said hello")
