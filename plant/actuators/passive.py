"""Passive devices, after Bernelli's notes: two viscous dampers and the yo-yo."""

import math

from fsw.jit import Record, Vector, kernel, new, shape
from plant.dynamics.world import World, add_effect, add_torque
from plant.rotation import cross, dot, plus, put, quat, scaled, times, to_body, vec
from plant.settings import PlantSettings


class FluidRing(Record):
    axis: Vector = shape(3)
    inertia_kg_m2: float
    time_constant_s: float  # in which the fluid catches up with the body
    fluid_rad_s: float  # about the axis, against inertial space
    last_body_rad_s: float  # the same of the body, a step ago


class Magnet(Record):
    damping_nm_s_rad: float


class Cords(Record):
    axis: Vector = shape(3)
    inertia_kg_m2: float  # of both masses, stowed
    length_rad: float  # of a cord, round the drum
    release_s: float
    spin_at_release_rad_s: float
    unwound_rad: float


def install(world: World, settings: PlantSettings) -> None:
    vehicle = settings.vehicle
    if damper := vehicle.nutation_damper:
        ring = new(FluidRing)
        ring.axis[:], ring.inertia_kg_m2 = damper.axis, damper.inertia_kg_m2
        ring.time_constant_s = damper.inertia_kg_m2 / damper.damping_nm_s_rad
        ring.fluid_rad_s = ring.last_body_rad_s = float(ring.axis @ world.truth.rate_rad_s)
        add_effect(world.loading, _drag_fluid, ring, world)
    if vehicle.libration_damper:
        magnet = new(Magnet)
        magnet.damping_nm_s_rad = vehicle.libration_damper.damping_nm_s_rad
        add_effect(world.loading, _damp_libration, magnet, world)
    if yo_yo := vehicle.yo_yo:
        cords = new(Cords)
        cords.axis[:], cords.release_s = yo_yo.axis, yo_yo.release_s - 1e-6 * settings.step_s
        cords.inertia_kg_m2 = 2 * yo_yo.mass_kg * yo_yo.radius_m**2
        cords.length_rad = yo_yo.cord_m / yo_yo.radius_m
        add_effect(world.loading, _unwind, cords, world)


@kernel
def _drag_fluid(ring: FluidRing, world: World) -> None:
    """I_f ω̇_f = c (a·ω − ω_f), solved over the step with the body's last acceleration held."""
    axis, dt, tau = vec(ring.axis), world.step_s, ring.time_constant_s
    body = dot(axis, vec(world.truth.rate_rad_s))
    acceleration = (body - ring.last_body_rad_s) / dt
    caught_up = -math.expm1(-dt / tau)
    change = (body - ring.fluid_rad_s) * caught_up + acceleration * (dt - tau * caught_up)
    put(world.loads.damper_momentum_nms, scaled(ring.inertia_kg_m2 * ring.fluid_rad_s, axis))
    put(world.loads.damper_torque_nm, scaled(ring.inertia_kg_m2 * change / dt, axis))
    ring.fluid_rad_s += change
    ring.last_body_rad_s = body


@kernel
def _damp_libration(magnet: Magnet, world: World) -> None:
    """Oppose the turn against the local vertical. About that line, the magnet turns freely."""
    truth, q = world.truth, quat(world.truth.quaternion)
    r, v = to_body(q, vec(truth.position_m)), to_body(q, vec(truth.velocity_m_s))
    slip = plus(vec(truth.rate_rad_s), -1 / dot(r, r), cross(r, v))
    add_torque(world, scaled(-magnet.damping_nm_s_rad, plus(slip, -dot(slip, r) / dot(r, r), r)))


@kernel
def _unwind(cords: Cords, world: World) -> None:
    """The cords unwind at the first spin ω₀. At an angle φ they brake by 2mR² φ (ω + ω₀)²."""
    if world.truth.time_s < cords.release_s or cords.unwound_rad >= cords.length_rad:
        return
    axis = vec(cords.axis)
    spin = dot(axis, vec(world.truth.rate_rad_s))
    if cords.unwound_rad == 0.0:
        cords.spin_at_release_rad_s = spin
    first = cords.spin_at_release_rad_s
    if first == 0.0:
        return
    turn = min(abs(first) * world.step_s, cords.length_rad - cords.unwound_rad)
    grip = cords.inertia_kg_m2 * (cords.unwound_rad + turn / 2) * turn / first
    # The impulse, grip (ω + ω₀)², with the spin before the step for one factor and after it for the
    # other. That keeps it right when a step is a large part of the whole.
    mobility = dot(axis, times(world.body.free.inverse, axis))
    impulse = grip * (spin + first) ** 2 / (1 + mobility * grip * (spin + first))
    add_torque(world, scaled(-impulse / world.step_s, axis))
    cords.unwound_rad += turn
