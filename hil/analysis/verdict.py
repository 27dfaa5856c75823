"""What a study comes to, in words: for the top of the page and for the terminal."""

from collections.abc import Iterator

from hil.analysis.study import FrozenLoop, Study
from hil.pages import Verdict
from hil.scenario import Scenario
from hil.wording import number

# A command is held for a step, which delays it by half of one, and it may arrive a step late.
STEPS_OF_DELAY = 1.5


def judge(study: Study) -> Verdict:
    """Judge the loops on target. The other frozen states say little about the real motion."""
    targets = [case for case in study.cases if case.on_target]
    if not targets:
        law = study.scenario.law.name
        detail = f"On target, {law} gives no torque in proportion to the error."
        return Verdict("No linear loop to analyse", detail)
    found = [fault for case in targets for fault in _faults(case, study.scenario)]
    if found:
        worst = next((fault for fault in found if fault.good is False), found[0])
        return Verdict(worst.headline, " ".join(fault.detail for fault in found), worst.good)
    detail = f"The delay margin covers the {STEPS_OF_DELAY} steps that sampling and the link add."
    return Verdict("Stable on target, and within both weights", detail, good=True)


def _faults(case: FrozenLoop, scenario: Scenario) -> Iterator[Verdict]:
    margins, delay_s = case.margins, STEPS_OF_DELAY * scenario.step_s
    if not margins.stable:
        detail = f"{case.name}, a pole is in the right half-plane."
        yield Verdict("Unstable on target", detail, good=False)
    if margins.delay_s is not None and margins.delay_s < delay_s:
        detail = (
            f"{case.name}, the loop bears {number(margins.delay_s)} s of delay, and sampling and "
            f"the link may add {number(delay_s)} s: shorten step_s, or lower the gains."
        )
        yield Verdict("Too little delay margin for this step", detail, good=False)
    for name, weighted, key in (
        ("S", margins.weighted_s, "bandwidth_rad_s"),
        ("T", margins.weighted_t, "roll_off_rad_s"),
    ):
        if weighted is not None and weighted > 1:
            # Missing a bound that the user never asked for is news, and not a failure.
            asked = getattr(scenario.analysis, key) is not None
            bound = "its bound" if asked else f"the default bound: set yours with analysis.{key}"
            detail = f"{case.name}, {name} is up to {weighted:.3g} times {bound}."
            headline = f"Stable on target, but {name} misses its weight"
            yield Verdict(headline, detail, good=False if asked else None)


def key_figures(case: FrozenLoop) -> dict[str, str]:
    margins, loop = case.margins, case.loop
    figures = {
        "Bandwidth": _with_unit(margins.bandwidth_rad_s, " rad/s"),
        "Disk gain margin": _with_unit(margins.gain_db, " dB"),
        "Disk phase margin": _with_unit(margins.phase_deg, "°"),
        "Delay margin": _with_unit(margins.delay_s, " s"),
    }
    return figures | ({"γ": number(loop.gamma), "H∞ norm": number(loop.norm)} if loop.gamma else {})


def _with_unit(value: float | None, unit: str) -> str:
    if value is None:
        return number(None)
    return "unlimited" if value == float("inf") else number(float(f"{value:.3g}")) + unit
