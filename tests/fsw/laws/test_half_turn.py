"""From rest at exactly half a turn, where a smooth law has no way to prefer."""

import numpy as np
import pytest

from fsw.config.document import read_document
from fsw.laws import LAWS
from fsw.sdc import FORMS
from hil.runner.direct import measure
from hil.scenario import resolve

POINTING = [
    name
    for name in LAWS
    if name not in ("rate-damping", "b-dot", "open-loop", "axis-test", "excitation")
]
VEHICLE = {
    "vehicle.inertia_kg_m2": np.diag([1.3, 0.9, 1.8]),
    "vehicle.jets.max_torque_nm": 0.5,
    "vehicle.wheels": {
        "axes": np.eye(3),
        "inertia_kg_m2": 0.01,
        "max_torque_nm": 0.5,
        "max_speed_rpm": 6000,
    },
    "vehicle.sun_sensors.normals": np.vstack([np.eye(3), -np.eye(3)]),
}
STARTS = {
    **{
        str(axis): {"initial.quaternion_xyzw": [*(axis / np.linalg.norm(axis)), 0]}
        for axis in np.array([[1, 0, 0], [0, 1, 0], [0, 0, -1], [0, 1, 1], [1, 1, 1]])
    },
    "Sun behind": {"guidance.aim": "sun", "environment.sun": [-1, 0, 0]},
}


def stalls(law, changes=None, starts=STARTS):
    flight = {"step_s": 0.1, "duration_s": 150, "guidance.euler_zyx_deg": [0, 0, 0]}
    document = read_document("classical-eigenaxis")
    document = document.overridden(dict.fromkeys(["control", "expect", "initial"], "unset"))
    document = document.overridden(VEHICLE | flight | (changes or {}))
    flown = {name: measure(resolve(document.overridden(STARTS[name]), law=law)) for name in starts}
    return [name for name, result in flown.items() if not result.pointed]


@pytest.mark.parametrize("law", POINTING)
def test_no_law_stalls(law):
    leaves_a_roll = {"[1 0 0]", "[0 1 1]", "[1 1 1]"} if law == "reduced-attitude" else set()
    assert not stalls(law, starts=sorted(STARTS.keys() - leaves_a_roll))


@pytest.mark.parametrize("form", FORMS)
def test_no_form_stalls(form):
    assert not stalls("sdre", {"control.form": form})


def test_only_the_potential_that_is_flat_there_stalls():
    key = "control.quaternion_feedback.potential"
    assert not stalls("quaternion-feedback", {key: "angle"})
    assert stalls("quaternion-feedback", {key: "quadratic"}) == list(STARTS)
