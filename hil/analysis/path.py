"""Samples of the flown path, at which the loop is frozen."""

from dataclasses import dataclass

import numpy as np

from fsw.config.errors import RunError
from fsw.jit import as_bytes, new
from fsw.state import Mode, Telemetry
from hil.runner.direct import fly_direct
from hil.scenario import Scenario

SAMPLES = 160


@dataclass(frozen=True)
class FlownPath:
    samples: list[Telemetry]  # of cycles in which the scenario's law was in control, with a target
    error: str | None  # why the flight ended early


def fly_path(scenario: Scenario) -> FlownPath:
    """Fly the scenario and keep some cycles, more of them early, where most of the motion is."""
    wanted = np.unique(np.round(np.linspace(0, 1, SAMPLES) ** 3 * (scenario.steps - 1)))
    samples = []
    try:
        for batch in fly_direct(scenario):
            for row in batch.cycles["telemetry"][np.isin(batch.cycles["index"], wanted)]:
                if row["mode"] in (Mode.COARSE, Mode.FINE) and row["reference"]["valid"]:
                    samples.append(new(Telemetry))
                    as_bytes(samples[-1])[:] = np.frombuffer(row.tobytes(), np.uint8)
    except RunError as error:
        return FlownPath(samples, str(error))
    return FlownPath(samples, None)
