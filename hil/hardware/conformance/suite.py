"""All the duties in turn, on a board that keeps real time."""

from collections.abc import Iterator

from fsw.config.common import CommonSettings
from fsw.config.errors import InputError
from fsw.link.transport.base import Transport
from hil.check.finding import Finding
from hil.hardware.conformance import DUTIES, Breach, NotApplicable, check_duty

TRIES = 3  # a busy host sends a command late, and the board is not to blame for that
_KIND = "protocol"


def check_board(
    link: Transport, settings: CommonSettings, patience_s: float, sees_commands: bool, wrap: bool
) -> Iterator[Finding]:
    for duty in DUTIES:
        if duty == "wraps its count" and not wrap:
            yield Finding(_KIND, duty, None, "add --wrap.")
            continue
        finding = _check(duty, link, settings, patience_s, sees_commands)
        yield finding
        if duty == "calls" and not finding.passed:
            return


def _check(
    duty: str, link: Transport, settings: CommonSettings, patience_s: float, sees_commands: bool
) -> Finding:
    for _ in range(TRIES):
        link.drain()
        try:
            session = check_duty(
                duty, link, settings, patience_s=patience_s, sees_commands=sees_commands
            )
        except NotApplicable as reason:
            return Finding(_KIND, duty, None, f"{reason}.")
        except Breach as breach:
            is_silent = duty == "calls" and str(breach).startswith("no hello")
            fault = f"{breach}. {link.explain_silence() if is_silent else ''}".strip()
            continue
        if session.is_simulation:
            raise InputError(
                "that is a simulation, which ends with its first session. Give a board."
            )
        if session.is_partial:
            return Finding(_KIND, duty, None, "the link held. What it drives needs --loopback.")
        return Finding(_KIND, duty, True, "")
    return Finding(_KIND, duty, False, fault)
