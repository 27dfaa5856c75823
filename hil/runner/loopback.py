"""A faulty line without processes: the two loops of a real link, joined by function calls."""

from collections import deque
from collections.abc import Callable, Iterator

from fsw.link.protocol.hello import Handshake
from fsw.link.protocol.messages import Pace
from fsw.link.protocol.packets import End
from fsw.link.transport.base import Transport
from fsw.link.transport.options import LinkOptions
from fsw.process.host import Host
from fsw.process.ring import CAPACITY, RingWriter
from fsw.runtime.cycle import Cycle
from fsw.runtime.loop import FlightLoop, build_core
from hil.data.batch import Batch
from hil.runner.ring import ring_of
from hil.scenario import Scenario
from plant.device.faulty import FaultyDevice
from plant.device.peer import Peer
from plant.device.server import Server, build_simulator
from plant.dynamics.truth import Truth
from plant.emulator import Diverged

_BATCH_STEPS = 1024  # so few that no burst of packets can fill a ring


class _Wire(Transport):
    def __init__(self, deliver: Callable[[bytes], None]) -> None:
        self.arrived: deque[bytes] = deque()
        self._deliver = deliver

    def send(self, packet: bytes) -> None:
        self._deliver(packet)

    def receive(self) -> bytes | None:
        return self.arrived.popleft() if self.arrived else None

    def drain(self) -> list[bytes]:
        return [self.arrived.popleft() for _ in range(len(self.arrived))]


def fly_in_process(scenario: Scenario) -> Iterator[Batch]:
    """Fly a scenario with its `[line]` table, giving the records that lockstep gives on a link."""
    host = Host("", LinkOptions(), notify=lambda _: None, watches_peer=True)
    plant_end = _Wire(lambda packet: loop.take_into_burst(packet))
    flight_end = _Wire(plant_end.arrived.append)
    device, flight = Handshake(End.DEVICE, scenario, Pace.BURSTS), Handshake(End.FLIGHT, scenario)
    hello = flight.read(device.hello(is_reply=True))
    assert hello is not None
    with ring_of(Cycle) as cycles, ring_of(Truth) as truths:
        cycle_ring, truth_ring = (
            RingWriter(ring.handle, ring.record_bytes, host.stop) for ring in (cycles, truths)
        )
        loop = FlightLoop(build_core(scenario), flight_end, flight, hello, host, cycle_ring)
        simulator = build_simulator(scenario)
        server = Server(simulator, scenario, truth_ring.push, host.stop)
        exchange = FaultyDevice(Peer(plant_end, device, host), simulator.reset, scenario).exchange

        def recorded() -> Iterator[Batch]:
            while cycles.unread or truths.unread:
                yield Batch(cycles.take(CAPACITY), truths.take(CAPACITY))

        while server.steps < scenario.steps:
            try:
                server.run(exchange, min(server.steps + _BATCH_STEPS, scenario.steps))
            except Diverged:
                yield from recorded()
                raise
            yield from recorded()
