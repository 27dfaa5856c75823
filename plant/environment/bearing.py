"""A table on an air bearing: its weight acts off the pivot, and the air film drags."""

from fsw.config.passive import GRAVITY_M_S2
from fsw.jit import Record, Vector, kernel, new, shape
from plant.dynamics.world import World, add_effect, add_torque, midstep_attitude
from plant.rotation import cross, plus, to_body, vec
from plant.settings import PlantSettings


class BearingLoads(Record):
    imbalance_kg_m: Vector = shape(3)
    drag_nm_s_rad: float


def install(world: World, settings: PlantSettings) -> None:
    part = settings.true_vehicle.bearing
    if part and (any(part.imbalance_kg_m) or part.drag_nm_s_rad):
        bearing = new(BearingLoads)
        bearing.imbalance_kg_m[:] = part.imbalance_kg_m
        bearing.drag_nm_s_rad = part.drag_nm_s_rad
        add_effect(world.loading, _load, bearing, world)


@kernel
def _load(bearing: BearingLoads, world: World) -> None:
    gravity = to_body(midstep_attitude(world), (0.0, 0.0, -GRAVITY_M_S2))
    weight = cross(vec(bearing.imbalance_kg_m), gravity)
    add_torque(world, plus(weight, -bearing.drag_nm_s_rad, vec(world.truth.rate_rad_s)))
