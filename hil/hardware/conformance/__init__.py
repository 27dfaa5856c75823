"""Does a device do what docs/protocol.md says? It is asked by packets alone, so any device will do.

    wire     the page's packets, written without the flight software's codec
    session  the flight software's end, which sees the actuators through the device's own sensors
    duties   one check for each thing that a device must do

Where they see commands, the checks drive the first wheel at up to full torque, for a few times the
watchdog's time. They fire the jets about x only if they are given leave.
"""

from fsw.config.common import CommonSettings
from fsw.link.transport.base import Transport
from hil.hardware.conformance.duties import DUTIES
from hil.hardware.conformance.session import Breach, NotApplicable, Session

__all__ = ["DUTIES", "Breach", "NotApplicable", "check_duty"]


def check_duty(
    name: str,
    link: Transport,
    settings: CommonSettings,
    *,
    may_fire_jets: bool = False,
    patience_s: float = 5.0,
    sees_commands: bool = True,
) -> Session:
    """Raise Breach if a device that is calling fails in one of `DUTIES`. Leave it switched off.

    A simulation ends with its session, so it has to be started again for each duty.
    """
    session = Session(link, settings, may_fire_jets, patience_s, sees_commands)
    try:
        DUTIES[name](session)
    finally:
        session.say_goodbye()
    return session
