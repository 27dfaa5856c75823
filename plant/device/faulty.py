"""The plant behind a faulty line, on a board that may reset.

Faults follow the plant's time and the scenario's seed, so in lockstep a run is the same every time
and on every link. A sensor packet is answered the moment that it arrives. A command takes effect at
the first step that starts at or after its arrival, so any delay at all costs a whole step.
"""

import math
from collections.abc import Callable

from fsw.link.handshake import CALL_EVERY_S
from fsw.link.protocol.messages import Pace
from plant.device.peer import Peer
from plant.device.server import Exchange
from plant.line import Channel
from plant.settings import PlantSettings

_ROUNDING = 1e-6  # of a step: times that differ by less are the same


class FaultyDevice:
    def __init__(self, peer: Peer, reset: Callable[[], object], settings: PlantSettings) -> None:
        self._partner, self._reset = peer, reset
        self._line, self._step_s = settings.line, settings.step_s
        self._sensors = Channel(self._line, "sensors", settings.seed)
        self._commands = Channel(self._line, "commands", settings.seed)
        self._resets_s = sorted(f.start_s for f in self._line.faults if f.kind == "reset")
        self._realtime = peer.handshake.pace is Pace.REAL_TIME
        self._cycle = 0
        self._now_s = 0.0
        self._is_greeted = True
        self._booted_s = math.inf  # while it boots
        self._next_call_s = math.inf  # while it calls

    @property
    def exchange(self) -> Exchange:
        return Exchange(self._send, self._collect)

    def _send(self, sensors: bytes) -> None:
        if self._cycle == 0 and not self._realtime:
            self._partner.collect_to_sync()  # spare hellos, whose number hangs on timing
        self._now_s = now_s = (self._cycle + _ROUNDING) * self._step_s
        self._cycle += 1
        self._follow_resets(now_s)
        if self._is_greeted:
            self._sensors.put(sensors, now_s)
        elif now_s >= self._next_call_s:
            self._sensors.put(self._partner.handshake.hello(is_reply=False), now_s)
            self._next_call_s = now_s + CALL_EVERY_S * (1 - _ROUNDING)

    def _collect(self) -> list[bytes]:
        arrived = self._carry(self._now_s)
        if self._is_greeted:
            return arrived
        is_calling = self._next_call_s < math.inf
        if is_calling and any(self._partner.handshake.read(p) is not None for p in arrived):
            self._reset()  # so that the first packet has the count and the time of a fresh start
            self._is_greeted = True
        return []

    def _follow_resets(self, now_s: float) -> None:
        while self._resets_s and now_s >= self._resets_s[0]:
            self._booted_s = self._resets_s.pop(0) + self._line.boot_s
            self._is_greeted, self._next_call_s = False, math.inf
            self._reset()
        if now_s >= self._booted_s:
            self._booted_s, self._next_call_s = math.inf, now_s
            if self._line.boot_text:
                self._partner.link.send_text(self._line.boot_text.encode())

    def _carry(self, now_s: float) -> list[bytes]:
        """Deliver this cycle's packets, and return those that reach the device in time for it."""
        peer, answered_s = self._partner, now_s
        deliveries = self._sensors.take(now_s + (1 - 2 * _ROUNDING) * self._step_s)
        for arrives_s, packet, split_at in deliveries:
            answered_s = max(answered_s, arrives_s)
            if split_at is None:
                peer.link.send(packet)
            else:
                peer.link.send_in_pieces(packet, split_at)
        if not deliveries:
            peer.expect_silence()
        for answer in peer.collect_to_beat() if self._realtime else peer.collect_to_sync():
            self._commands.put(answer, answered_s)
        return [
            delivery.packet for delivery in self._commands.take(now_s + _ROUNDING * self._step_s)
        ]
