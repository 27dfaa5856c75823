"""The plant as a program. Run as a module, it takes its orders from the harness."""

import math
import time
from collections.abc import Callable

from fsw.config.common import check_own_part
from fsw.config.document import Document
from fsw.config.errors import InputError, RunError
from fsw.jit import dtype_of, on_first_compile
from fsw.link.handshake import greet
from fsw.link.protocol.hello import Greeter
from fsw.link.protocol.messages import Farewell, Pace
from fsw.link.protocol.packets import End
from fsw.link.shutdown import farewell_for
from fsw.link.transport.base import TICK_S, Transport
from fsw.link.transport.opening import open_link
from fsw.process.host import COMPILING, Host, run_for_harness
from fsw.process.scheduling import no_garbage_collection, tune_process
from plant.device.faulty import FaultyDevice
from plant.device.peer import Finished, Partner
from plant.device.server import Body, Exchange, Server, build_body
from plant.dynamics.truth import Truth
from plant.emulator import Diverged
from plant.settings import PlantSettings


def serve(
    document: Document, host: Host, build: Callable[[PlantSettings], Body] = build_body
) -> str:
    """Open the link, compile, wait for the flight software, and run. Return a short result."""
    settings = check_own_part(PlantSettings, document)
    lockstep = Pace.LOCKSTEP if settings.line.is_perfect else Pace.BURSTS
    greeter = Greeter(End.DEVICE, settings, Pace.REAL_TIME if host.options.realtime else lockstep)
    with open_link(host.where, End.DEVICE, host.options, host.notify) as link:
        on_first_compile(lambda: host.notify(COMPILING))
        body = build(settings)
        ring = host.open_ring(dtype_of(Truth).itemsize)
        tune_process(host.options, End.DEVICE, host.notify)
        with host.stop.heeding_signals(), no_garbage_collection():
            _boot(settings, link, host)
            host.announce(f"waiting for the flight software on {link.name}")
            flight = greet(greeter, link, host.stop, host.announce, host.hello_limit_s)
            host.begin(settings, ring, host.options.realtime)
            server = Server(body, settings, ring.push if ring else None, host.stop)
            partner = Partner(link, greeter, host)
            steps = min(settings.steps, int(flight.steps) or settings.steps)
            _run(server, partner, _choose_exchange(partner, body, settings), steps)
    truth = body.plant.truth
    quaternion = ", ".join(f"{value:.6f}" for value in truth.quaternion)
    return (
        f"ran {server.steps:,} steps, to {truth.time_s:g} s: quaternion ({quaternion}), "
        f"rate {math.hypot(*truth.rate_rad_s):.3g} rad/s."
    )


def _choose_exchange(partner: Partner, body: Body, settings: PlantSettings) -> Exchange:
    if not settings.line.is_perfect:
        return FaultyDevice(partner, body.reset, settings).exchange
    realtime = partner.greeter.pace is Pace.REAL_TIME
    return Exchange(partner.link.send, partner.await_beat if realtime else partner.await_command)


def _boot(settings: PlantSettings, link: Transport, host: Host) -> None:
    """Keep the flight software waiting as a board would. The body's time has not started yet."""
    booted = time.monotonic() + settings.line.boot_s
    while time.monotonic() < booted and not host.stop.signal:
        link.admit()
        time.sleep(TICK_S)
    if settings.line.boot_text:
        link.send_text(settings.line.boot_text.encode())


def _run(server: Server, partner: Partner, exchange: Exchange, steps: int) -> None:
    try:
        server.run(exchange, steps)
    except Finished:
        pass
    except (RunError, InputError) as error:
        had_left = partner.has_left
        partner.leave(farewell_for(error))
        if had_left:
            server.switch_off()
        elif not isinstance(error, Diverged):
            server.coast()
        raise
    partner.leave(Farewell.FINISHED)


if __name__ == "__main__":
    run_for_harness(serve)
