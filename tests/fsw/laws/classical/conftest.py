from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.runner.direct import fly_direct
from hil.scenario import load_scenario


def _flown(name, *assignments):
    """The plant's truth at each step, and what the flight software made of it."""
    scenario, truths, estimates = load_scenario(name, assignments), [], []
    for batch in fly_direct(scenario):
        truths.append(batch.truths.copy())
        estimates.append(batch.cycles["telemetry"]["estimate"].copy())
    truth = np.concatenate(truths)
    attitude = Rotation.from_quat(truth["quaternion"])
    error = Rotation.from_quat(scenario.guidance.quaternion).inv() * attitude
    return SimpleNamespace(
        scenario=scenario,
        inertia=np.array(scenario.vehicle.inertia_kg_m2),
        truth=truth,
        estimate=np.concatenate(estimates),
        time=truth["time_s"],
        rate=truth["rate_rad_s"],
        attitude=attitude,
        error=error,  # from a target that is still
        angle=error.as_rotvec(),
    )


@pytest.fixture(scope="session")
def flown():
    return _flown
