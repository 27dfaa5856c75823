"""Whether a cycle's two packets fit a serial line."""

from fsw.link.protocol.codec import packet_bytes
from fsw.link.protocol.framing import BITS_PER_BYTE, frame_bytes
from fsw.link.protocol.messages import Command, Sensors
from fsw.settings import FlightSettings
from hil.check.finding import Finding, round_step_above

KIND = "line-too-slow"
USUAL_BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 2000000, 3000000)


def cycle_bytes(settings: FlightSettings) -> int:
    messages = Sensors, Command
    return sum(frame_bytes(packet_bytes(message, settings.vehicle)) for message in messages)


def check_bandwidth(settings: FlightSettings, baud: int | None) -> Finding:
    """The command follows its sensor packet, so both must pass within one step."""
    size = cycle_bytes(settings)
    needed = size * BITS_PER_BYTE / settings.step_s
    enough = next((usual for usual in USUAL_BAUDS if usual >= needed), None)
    if baud is None:
        need = f"{enough:,} baud or more" if enough else f"{needed:,.0f} baud, more than usual"
        message = f"no baud rate is given; {size} bytes a cycle need {need}."
        return Finding(KIND, "line", None, message)
    load = f"{size} bytes a cycle take {needed / baud:.0%} of the step at {baud:,} baud."
    if needed <= baud:
        return Finding(KIND, "line", True, load)
    faster = f"{enough:,} baud, or " if enough else ""
    longer = round_step_above(size * BITS_PER_BYTE / baud)
    return Finding(KIND, "line", False, f"{load} Use {faster}step_s = {longer:g} or more.")
