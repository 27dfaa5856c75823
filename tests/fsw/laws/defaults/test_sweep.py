"""Every pointing law, with no gains given, over vehicles, steps and actuators.

The tests fly a seeded sample. `python tests/fsw/laws/defaults/test_sweep.py [WORD]...` flies all
the cases, or those that have each of the words.
"""

import itertools
import math
import random
import sys

import numpy as np
import pytest

from fsw.config.document import read_document
from fsw.laws import LAWS
from hil.runner.direct import measure
from hil.scenario import resolve

POINTING = [
    name
    for name in LAWS
    if name not in ("rate-damping", "b-dot", "open-loop", "axis-test", "excitation")
]
# Principal moments in kg m², one actuator's torque in N m, and one wheel's momentum in N m s.
VEHICLES = {
    "2U": ([0.0083, 0.0080, 0.0033], 2e-4, 0.003),
    "3U": ([0.035, 0.035, 0.007], 1e-3, 0.01),
    "6U": ([0.13, 0.10, 0.05], 4e-3, 0.03),
    "table": ([1.17, 1.17, 1.13], 0.5, 1.1),
    "micro": ([2.0, 2.4, 1.8], 0.02, 0.5),
    "mini": ([25.0, 32.0, 18.0], 0.05, 4.0),
    "amazonia1": ([310.0, 360.0, 530.7], 0.075, 12.0),
}
RATES_HZ = (1, 4, 20, 100)
ACTUATORS = ("wheels", "proportional", "on-off")
COARSEST_PULSE_DEG = 0.02


def is_flyable(law, vehicle, rate_hz, actuators):
    """The vehicle has what the law needs, and one step of an on-off jet barely turns it."""
    moments, torque, _ = VEHICLES[vehicle]
    pulse_deg = math.degrees(torque / min(moments) / rate_hz**2) if actuators == "on-off" else 0
    has = "wheels" if actuators == "wheels" else "jets"
    return set(LAWS[law].needs) <= {has} and pulse_deg <= COARSEST_PULSE_DEG


CASES = [
    case for case in itertools.product(POINTING, VEHICLES, RATES_HZ, ACTUATORS) if is_flyable(*case)
]


def miss(law, vehicle, rate_hz, actuators):
    """Fly a slew of 137° from a slow tumble, and say what is wrong at its end, if anything."""
    moments, torque, momentum = VEHICLES[vehicle]
    unit_s = max(math.sqrt(max(moments) / torque), 10 / rate_hz, 2)
    duration_s = round(100 * unit_s)
    parts = {"jets": {"kind": actuators, "max_torque_nm": torque}}
    if actuators == "wheels":
        limits = {"max_torque_nm": torque, "max_speed_rpm": 6000, "lag_s": 0.02}
        parts = {"wheels": {"axes": np.eye(3), "inertia_kg_m2": momentum / 628.3, **limits}}
    bare = read_document("classical-eigenaxis").overridden(
        dict.fromkeys(["vehicle.jets", "control", "expect", "initial"], "unset")
    )
    changes = {f"vehicle.{name}": part for name, part in parts.items()} | {
        "vehicle.inertia_kg_m2": np.diag(moments),
        "step_s": 1 / rate_hz,
        "duration_s": duration_s,
        "measures.after_s": 0.9 * duration_s,
        "initial.rate_rad_s": np.array([0.1, -0.05, 0.1]) * momentum / max(moments),
        "guidance.euler_zyx_deg": [130, -30, 20],
    }
    if law == "reduced-attitude":  # it leaves the roll free, so only +x may be judged
        heads = np.vstack([np.eye(3), -np.eye(3)])
        sun = {"environment.sun": [-0.6, 0.64, 0.48], "vehicle.sun_sensors.normals": heads}
        changes |= {"guidance.aim": "sun", **sun}
    result = measure(resolve(bare.overridden(changes), law=law))
    error_deg, rate = result.pointing.worst_deg, result.final.rate_error_rad_s
    good = error_deg < 1 if actuators == "on-off" else error_deg < 0.1 and rate < 1e-4
    if good and not result.riccati.failed:
        return None
    return f"{error_deg:.3g}°, {rate:.2g} rad/s, {result.riccati.failed} failed solves"


@pytest.mark.parametrize("law", POINTING)
def test_a_law_points_with_no_gains_given(law):
    cases = random.Random(law).sample(
        [case for case in CASES if case[0] == law and case[2] < 100], 4
    )
    assert not {case: wrong for case in cases if (wrong := miss(*case))}


if __name__ == "__main__":
    chosen = [case for case in CASES if set(sys.argv[1:]) <= set(map(str, case))]
    missed = 0
    for case in chosen:
        if wrong := miss(*case):
            missed += 1
            print(*case, wrong, flush=True)
    print(f"{len(chosen) - missed} of {len(chosen)} point")
    sys.exit(bool(missed))
