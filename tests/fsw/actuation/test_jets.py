import math

import numpy as np
import pytest

from fsw.actuation.jets import JetSet, fire_jets, prepare_jets
from fsw.config.vehicle import Vehicle
from fsw.jit import entry, new
from fsw.link.protocol.messages import Command
from fsw.settings.control import JetSettings

MAX_NM = 10.0


def pulses(demands, step_s, min_pulse_s=0.0, **settings):
    """Return the valve's state, −1, 0 or 1, for each demand, given as a share of full torque."""
    valves = {"max_torque_nm": MAX_NM, "kind": "on-off", "min_pulse_s": min_pulse_s}
    vehicle = Vehicle(inertia_kg_m2=np.eye(3).tolist(), jets=valves)
    jets, command = new(JetSet), new(Command)
    prepare_jets(jets, vehicle, JetSettings(**settings), step_s)
    fire, states = entry(fire_jets, jets, (0.0, 0.0, 0.0), command), []
    for demand in demands:
        fire((MAX_NM * demand, 0.0, 0.0), command)
        states.append(command.jet_torque_nm[0] / MAX_NM)
    return np.array(states)


def test_the_schmitt_trigger_opens_at_one_level_and_closes_at_a_lower():
    demands = [0.4, 0.46, 0.31, 0.29, 0.4, -0.46, -0.31, 0.5, 0.0]
    assert list(pulses(demands, 0.01, modulator="schmitt")) == [0, 1, 1, 0, 0, -1, -1, 1, 0]


def test_a_pulse_lasts_at_least_as_long_as_the_valves_shortest():
    assert list(pulses([1, 0, 0, 0, 0], 0.01, 0.03, modulator="schmitt")) == [1, 1, 1, 0, 0]


@pytest.mark.parametrize("demand", [0.15, 0.5, -0.8])
def test_pwpf_pulses_have_the_width_and_spacing_of_the_closed_form(demand):
    gain, lag_s, on, off, step_s = 4.5, 0.15, 0.45, 0.3, 2e-5
    states = pulses([demand] * 15_000, step_s)
    edges = np.flatnonzero(np.diff(states)) * step_s
    drive = gain * abs(demand)
    width_s = -lag_s * math.log(1 - (on - off) / (on - drive + gain))
    gap_s = -lag_s * math.log(1 - (on - off) / (drive - off))
    assert np.diff(edges)[:2] == pytest.approx([width_s, gap_s], rel=0.02)
    assert set(states) == {0, math.copysign(1, demand)}


@pytest.mark.parametrize(("step_s", "min_pulse_s"), [(0.01, 0), (0.01, 0.05), (0.1, 0), (1, 0)])
def test_a_pulse_does_not_fire_the_opposite_jet_at_any_step(step_s, min_pulse_s):
    assert set(pulses([0.15] * 300, step_s, min_pulse_s)) == {0, 1}


def test_pwpf_ignores_a_demand_inside_its_dead_zone():
    assert not pulses([0.099] * 2000, 0.001).any()
