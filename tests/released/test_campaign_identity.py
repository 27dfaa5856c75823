"""A journal's identity lacks the keys of later releases, and must still match its campaign."""

import json
from pathlib import Path

import pytest

from fsw.config.document import read_document
from hil.campaign.identity import first_difference, identity_of, with_stored_rest_rate
from hil.campaign.plan import make_plan

SWEEPS = "campaign.sweep.truth.inertia_error=[0,0.1]", "campaign.sweep={'faults.0.start_s'=[1,2]}"
FAULT = "faults=[{kind='sensor-silent', sensor='gyros'}]"


def plan(*changes):
    return make_plan(read_document("amazonia1-sun", [FAULT, *changes]), ["lqr"], 2, None)


def test_the_first_releases_identity_of_a_swept_campaign_matches_that_sweep_alone():
    stored = json.loads((Path(__file__).parents[1] / "data/swept_identity.json").read_bytes())
    same, other = (with_stored_rest_rate(stored, plan(*each)) for each in (SWEEPS, SWEEPS[:1]))
    assert first_difference(stored, same) is None
    assert "campaign.sweep" in first_difference(stored, other)
    assert same.order(3).scenario().measures.rest_rate_rad_s == 1e-4


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("truth.inertia_error", "0.1"),
        ("faults.0.wheel", None),
        ("control.pid", "{damping=0.5}"),
        ("analysis", "{peak=3}"),
    ],
)
def test_a_key_that_the_identity_lacks_differs_only_once_it_is_set(key, value):
    table = stored = identity_of(plan())
    *path, name = key.split(".")
    for part in path:
        table = table[int(part) if part.isdecimal() else part]
    del table[name]
    assert first_difference(stored, plan()) is None
    assert first_difference(stored, plan("control.pid.damping=1.0")) is None
    if value:
        assert key in first_difference(stored, plan(f"{key}={value}"))


def test_a_key_inside_a_list_is_named_when_it_differs():
    difference = first_difference(identity_of(plan()), plan("faults.0.start_s=3.5"))
    assert difference.startswith("faults.0.start_s was")
