"""On-off jets: a valve opens when any torque is asked of it, and for a least time."""

from fsw.jit import Matrix, Record, kernel, new, shape
from plant.dynamics.world import World, add_effect
from plant.settings import PlantSettings


class Valves(Record):
    torque_nm: float
    min_pulse_s: float
    open_for_s: Matrix = shape(3, 2)  # by axis and side, at the step's start; 0 when shut


def install(world: World, settings: PlantSettings) -> None:
    jets = settings.vehicle.jets
    if jets and jets.kind == "on-off":
        valves = new(Valves)
        valves.torque_nm, valves.min_pulse_s = jets.max_torque_nm, jets.min_pulse_s
        add_effect(world.loading, _switch, valves, world)


@kernel
def _switch(valves: Valves, world: World) -> None:
    for axis in range(3):
        demand, torque = world.truth.jet_torque_nm[axis], 0.0
        for side in range(2):
            sign, elapsed = 1 - 2 * side, valves.open_for_s[axis, side]
            owed = (valves.min_pulse_s - elapsed) / world.step_s if elapsed > 0.0 else 0.0
            share = 1.0 if sign * demand > 0.0 else min(owed, 1.0)
            if share > 1e-9:
                torque += sign * share * valves.torque_nm
            valves.open_for_s[axis, side] = elapsed + world.step_s if share == 1.0 else 0.0
        world.truth.jet_torque_nm[axis] = torque
