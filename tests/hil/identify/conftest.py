from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.config.document import read_document
from hil.identify.files import read_recordings
from hil.identify.identification import identify
from hil.identify.manoeuvre import manoeuvre
from hil.runner.run import RunPlan, fly


def random_table(seed):
    """The keys of a table that is up to 50% from its file, with sensors of several kinds."""
    draws = np.random.default_rng(seed)
    axes = Rotation.from_rotvec(draws.normal(0, 0.15, 3)).as_matrix()
    moments = 1.16 * draws.uniform(0.65, 1.5) * draws.uniform(0.8, 1.25, 3)
    inertia = axes @ np.diag(moments) @ axes.T
    step_s = draws.choice([0.005, 0.01, 0.02])
    return {
        "seed": seed,
        "step_s": step_s,
        "initial.euler_zyx_deg": [draws.uniform(-180, 180), *draws.uniform(-3, 3, 2)],
        "vehicle.wheels.tach_resolution_rpm": draws.choice([0.0, 1.0, 5.0]),
        "vehicle.attitude_sensor.period_s": draws.choice([0.0, 0.04, 0.1]),
        "truth.inertia_kg_m2": (inertia + inertia.T) / 2,
        "truth.imbalance_kg_m": 20e-6
        * np.array([*draws.normal(0, 25, 2), draws.uniform(-300, 30)]),
        "truth.bearing_drag_nm_s_rad": draws.uniform(0, 0.01),
        "truth.wheel_coulomb_friction_nm": draws.uniform(5e-4, 4e-3),
        "truth.wheel_viscous_friction_nm_s_rad": draws.uniform(0, 1e-5),
        "truth.wheel_torque_gain": draws.uniform(0.6, 1.4),
        "truth.gyro_bias_rad_s": np.radians(draws.normal(0, 0.2, 3)),
        "truth.gyro_noise_rad_s": np.radians(draws.uniform(0.03, 0.15)),
        "truth.attitude_noise_deg": draws.uniform(0.05, 0.3),
        "truth.attitude_delay_s": step_s * draws.integers(4),
        "truth.wheel_lag_s": draws.choice([0.0, 0.0, draws.uniform(0.02, 0.08)]),
        "truth.command_delay_s": draws.uniform(0, 0.03),
    }


def measured(folder, changes, scenario="ufabc-first-slew"):
    document = read_document(scenario).overridden(changes)
    plan = RunPlan(manoeuvre(document), "direct", ends_when_safe=True)
    summary = fly(plan, folder, overwrite=True)
    found = identify(document, read_recordings([folder], plan.scenario.vehicle), True)
    return SimpleNamespace(found=found, summary=summary, true=found.before.true_vehicle)


@pytest.fixture(scope="session")
def tables():
    return SimpleNamespace(random=random_table, measured=measured)
