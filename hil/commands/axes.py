"""`hil axes`."""

from typing import Annotated

import typer

from fsw.link.transport.options import LinkOptions
from fsw.process.flags import Assignments, Insecure, Keys, ScenarioName, Timeout


def axes(
    scenario: ScenarioName,
    link: Annotated[
        str,
        typer.Option(
            metavar="LINK",
            help="The device's URL, such as serial:/dev/ttyUSB0?baud=460800; or zmq, serial or "
            "direct to rehearse on the emulator.",
        ),
    ] = "direct",
    assignments: Assignments = None,
    keys: Keys = None,
    insecure: Insecure = False,
    timeout_s: Timeout = LinkOptions.timeout_s,
) -> None:
    """Nudge each wheel in turn, and name any wheel, tachometer or gyro that is swapped or reversed.

    There is no feedback, the jets stay shut, and the body turns by a degree or two.

    Example: hil axes ufabc-first-slew --link serial:/dev/ttyUSB0?baud=460800
    """
    from hil.hardware.wiring import check_wiring, describe_balance, read_flight, wiring_scenario
    from hil.runner.run import RunPlan, open_link
    from hil.terminal import Notices, say

    test = wiring_scenario(scenario, assignments or ())
    plan = RunPlan(test, link, LinkOptions(keys=keys, insecure=insecure, timeout_s=timeout_s))
    say(f"Nudging each wheel of {test.vehicle.name}, for {test.duration_s:.3g} s in all.")
    with open_link(plan, Notices()) as batches:
        flight = read_flight(batches, test.vehicle)
    findings = check_wiring(flight, test.vehicle)
    for finding in findings:
        say(f"  {finding.part} {finding.fault or 'is right'}.")
    if balance := describe_balance(flight, test.vehicle):
        say(balance, "yellow")
    if any(finding.fault for finding in findings):
        say("Do not close the loop. Mend the wiring, board.c or the vehicle's file, and try again.")
        raise typer.Exit(1)
    say("The wiring agrees with the vehicle's file.")
