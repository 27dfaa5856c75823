"""The error from the target of the moment."""

from fsw.guidance.course import Course, Setpoint, follow_course, prepare_leg
from fsw.guidance.datum import Datums
from fsw.guidance.settings import GuidanceSettings
from fsw.guidance.timeline import follow_timeline, prepare_timeline
from fsw.jit import Hook, Record, bind, call, kernel, new
from fsw.maths.attitude import (
    IDENTITY,
    angle_of,
    inverse,
    normalised,
    product,
    quat,
    rotate,
    shorter,
    shortest_turn,
    to_body,
)
from fsw.maths.vectors import X_AXIS, ZERO, angle_between, store, subtract, vec
from fsw.state import Aim, Estimate, Reference

_MOVING = "nadir", "spin"


class Guidance(Record):
    shortest_path: bool
    frees_roll: bool  # the law picks the turn about the Sun line, so the target follows the body
    setpoint: Setpoint
    course: Course
    datums: Datums
    timeline: Hook[Estimate, Course]  # unbound for a single target
    sun_search: Hook[Estimate, Reference]  # unbound if the heads cover the sky


def prepare_guidance(guidance: Guidance, settings: GuidanceSettings, frees_roll: bool) -> None:
    setpoint, course = guidance.setpoint, guidance.course
    guidance.shortest_path = settings.shortest_path
    guidance.frees_roll = frees_roll
    setpoint.aim = Aim[settings.aim.upper()]
    setpoint.attitude[:], setpoint.datum[:], setpoint.known = settings.quaternion, IDENTITY, True
    prepare_leg(course.leg, settings)
    course.moves = bool(settings.timeline or settings.relative_to) or settings.aim in _MOVING
    if settings.timeline:
        bind(guidance.timeline, follow_timeline, prepare_timeline(settings), new(Estimate), course)


@kernel
def guide(guidance: Guidance, estimate: Estimate, reference: Reference) -> None:
    attitude, setpoint = quat(estimate.quaternion), guidance.setpoint
    if guidance.course.moves:
        if guidance.timeline.code and not guidance.course.was_sent:
            call(guidance.timeline, estimate, guidance.course)
        follow_course(guidance.course, guidance.datums, estimate, setpoint)
    on_sun = setpoint.aim == Aim.SUN.value
    reference.aim = setpoint.aim
    reference.valid = estimate.sun_known if on_sun else setpoint.known and not estimate.aligning
    if on_sun and estimate.sun_known:
        _face_the_sun(guidance, estimate)
    target = quat(setpoint.attitude) if reference.valid else attitude
    error = product(inverse(target), attitude) if reference.valid else IDENTITY
    store(reference.target, target)
    store(reference.error, shorter(error) if guidance.shortest_path else error)
    store(reference.datum, quat(setpoint.datum))
    if guidance.course.moves:
        _resolve_motion(setpoint, reference)
    elif guidance.sun_search.code:
        store(reference.rate_rad_s, ZERO)
    store(reference.rate_error_rad_s, subtract(vec(estimate.rate_rad_s), vec(reference.rate_rad_s)))
    if guidance.sun_search.code and on_sun and not reference.valid:
        call(guidance.sun_search, estimate, reference)
    sun = to_body(attitude, vec(estimate.sun_reference))
    store(reference.sun, sun)
    reference.pointing_error_rad = angle_between(X_AXIS, sun) if on_sun else angle_of(error)


@kernel(inline=True)
def _resolve_motion(setpoint: Setpoint, reference: Reference) -> None:
    """Give the target's rate and acceleration in the body's axes."""
    error, valid = quat(reference.error), reference.valid
    store(reference.rate_rad_s, to_body(error, vec(setpoint.rate_rad_s)) if valid else ZERO)
    acceleration = to_body(error, vec(setpoint.acceleration_rad_s2))
    store(reference.acceleration_rad_s2, acceleration if valid else ZERO)


@kernel(inline=True)
def _face_the_sun(guidance: Guidance, estimate: Estimate) -> None:
    """Turn the target by the least that puts +x on the Sun. The first time, start from the body."""
    setpoint, sun = guidance.setpoint, vec(estimate.sun_reference)
    from_body = guidance.frees_roll or estimate.aligning or vec(setpoint.sun) == ZERO
    if from_body or sun != vec(setpoint.sun):
        start = quat(estimate.quaternion) if from_body else quat(setpoint.attitude)
        store(
            setpoint.attitude, normalised(product(shortest_turn(rotate(start, X_AXIS), sun), start))
        )
        store(setpoint.sun, sun)
