"""`hil conform`."""

from typing import Annotated

from typer import Exit, Option

from fsw.link.transport.options import LinkOptions
from fsw.process.flags import Assignments, Insecure, Keys, ScenarioName, Timeout


def conform(
    scenario: ScenarioName,
    link: Annotated[
        str, Option(metavar="URL", help="The board, such as serial:/dev/ttyUSB0?baud=460800.")
    ],
    loopback: Annotated[
        bool,
        Option(
            "--loopback",
            help="The firmware drives nothing, and its tachometers follow the commands: it was "
            "built with -DSUNWARD_LOOPBACK. Torques are then sent, and checked.",
        ),
    ] = False,
    wrap: Annotated[
        bool, Option("--wrap", help="Also wait for the count to wrap, which takes 16,384 steps.")
    ] = False,
    assignments: Assignments = None,
    keys: Keys = None,
    insecure: Insecure = False,
    timeout_s: Timeout = LinkOptions.timeout_s,
) -> None:
    """Check a board against the protocol. Switch the actuators' power off, and shut the gas, first.

    Example: hil conform ufabc-first-slew --link serial:/dev/ttyUSB0?baud=460800
    """
    from fsw.link.protocol.packets import End
    from fsw.link.transport.opening import open_link
    from hil.hardware.conformance.suite import check_board
    from hil.hardware.conformance.wire import Layout
    from hil.scenario import load_scenario
    from hil.terminal import MARKS, Notices, say

    settings = load_scenario(scenario, assignments or ())
    options = LinkOptions(keys=keys, insecure=insecure, timeout_s=timeout_s)
    vehicle, layout, passed = settings.vehicle, Layout(settings), []
    times = f"step {settings.step_s:g} s, watchdog {vehicle.command_timeout_s:g} s"
    say(f"Expecting {vehicle.name}: {times}.")
    say(f"Layout 0x{layout.hello.layout:08X}: {layout.text}")
    with open_link(link, End.FLIGHT, options, Notices()) as transport:
        for finding in check_board(transport, settings, timeout_s, loopback, wrap):
            mark, style = MARKS[finding.passed]
            say(f"{mark}  {finding.subject}{': ' * bool(finding.message)}{finding.message}", style)
            passed.append(finding.passed)
    say(f"{passed.count(True)} kept, {passed.count(False)} broken, {passed.count(None)} not shown.")
    raise Exit(1 if False in passed else 0)
