from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def rehearse(witnessed):
    """Fly with faults given as dictionaries, and say what was given up and how it really went."""

    def flight(name, *assignments, faults=(), every=5):
        tables = ["{" + ", ".join(f"{k}={v!r}" for k, v in each.items()) + "}" for each in faults]
        changes = "expect=unset", f"faults=[{', '.join(tables)}]", *assignments
        run = witnessed(name, *changes, every=every)
        cautions = run.summary.cautions
        lost = [each for each in cautions if each.kind == "sensor-given-up"]
        return SimpleNamespace(
            **vars(run),
            mode=run.summary.final.mode,
            cautions={each.kind: each for each in cautions},
            given_up={
                each.message.split("without the ")[1].split(" from")[0].lower(): each.time_s
                for each in lost
            },
        )

    return flight
