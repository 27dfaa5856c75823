"""The way into a flight, for any thread of the harness."""

from collections.abc import Callable
from typing import Any

from fsw.runtime.loop import BRAKE_AND_STOP
from fsw.runtime.patches import Write, patch_between
from fsw.startup import build_flight
from hil.scenario import Scenario
from hil.scenario.amending import Amended, moves_target
from hil.summary import Order


class Uplink:
    """Whoever opens the link fills in `transmit` and `cut`."""

    def __init__(self, scenario: Scenario) -> None:
        self.transmit: Callable[[Any], None] | None = None  # once fsw is flying
        self.cut: Callable[[], None] = lambda: None  # as Ctrl-C does
        self.stopped_by = ""
        self.is_cut = False
        self._brakes = bool(scenario.modes.brake_s)

    def change(self, patch: list[Write]) -> None:
        assert self.transmit
        self.transmit([(part, offset, data.hex()) for part, offset, data in patch])

    def stop(self, by: str) -> None:
        """A second stop does not wait for the brake."""
        is_first, self.stopped_by = not self.stopped_by, by
        if is_first and self._brakes and self.transmit:
            self.transmit(BRAKE_AND_STOP)
        else:
            self.is_cut = True
            self.cut()


def patch_for(before: Amended, order: Order) -> tuple[Amended, list[Write]]:
    """What an order makes of a scenario, and of the memory of its flight."""
    after = before.after(order)
    target = after.scenario.guidance if moves_target(order) else None
    return after, patch_between(build_flight(before.scenario), build_flight(after.scenario), target)
