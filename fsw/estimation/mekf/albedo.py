"""The Earth's albedo, as coarse Sun sensors see it.

The model is rough on purpose, since clouds and ice change the real light by a third or more. It
takes the Earth for an evenly bright disc, and tells the filter how little to trust that.
"""

import math

from fsw.config.orbit import EARTH_RADIUS_M
from fsw.estimation.estimator import FilterDesign
from fsw.estimation.mekf.settings import Settings, knows_inertial_axes
from fsw.jit import Record, Vector, kernel, shape
from fsw.maths.vectors import Vec, dot, norm, scaled, store, vec

SHAPE_ERROR = 0.1  # of a head's share of the disc, from the approximation below


class Earth(Record):
    albedo: float  # 0 without an orbit
    error_share: float
    located: bool  # the attitude is in inertial axes, so a head's view of the Earth is known
    cos_view: float  # of a head's half angle
    sin_view: float
    # At this step:
    down: Vector = shape(3)
    sin_radius: float  # of the Earth's disc
    least_cosine: float  # between `down` and a head that sees any of it
    brightness: float
    peak_brightness: float


def prepare_earth(earth: Earth, design: FilterDesign, settings: Settings) -> None:
    heads = design.vehicle.sun_sensors
    assert heads
    earth.albedo = heads.albedo if design.orbit else 0.0
    earth.error_share = settings.earthlight_error
    earth.located = knows_inertial_axes(design)
    half_angle = math.radians(heads.half_angle_deg)
    earth.cos_view, earth.sin_view = math.cos(half_angle), math.sin(half_angle)


@kernel
def locate_earth(earth: Earth, position_m: Vec, sun: Vec) -> None:
    """Note how the Earth looks from here."""
    down = scaled(-1.0 / norm(position_m), position_m)
    sine = EARTH_RADIUS_M / norm(position_m)
    cosine, overhead = math.sqrt(1.0 - sine * sine), -dot(down, sun)
    store(earth.down, down)
    earth.sin_radius = sine
    earth.least_cosine = cosine * earth.cos_view - sine * earth.sin_view
    earth.brightness = earth.albedo * _soft_cosine(overhead, cosine)
    earth.peak_brightness = earth.albedo * max(0.0, min(1.0, overhead + cosine))


@kernel(inline=True)
def albedo_on(earth: Earth, normal: Vec) -> Vec:
    """For a head: the light expected, that figure's standard deviation, and the most it can be."""
    disc = earth.sin_radius**2
    if not earth.located:
        return 0.0, 0.5 * earth.peak_brightness * disc, earth.peak_brightness * disc
    facing = dot(normal, vec(earth.down))
    if facing < earth.least_cosine:
        return 0.0, 0.0, 0.0
    view = min(disc * _soft_cosine(facing, earth.sin_radius), earth.sin_view**2)
    most = earth.peak_brightness * (view + SHAPE_ERROR * disc)
    return earth.brightness * view, earth.error_share * most, most


@kernel(inline=True)
def _soft_cosine(cosine: float, sin_radius: float) -> float:
    """The mean of max(cos, 0) over a cap about a direction, by a parabola across the horizon."""
    if abs(cosine) >= sin_radius:
        return max(cosine, 0.0)
    return (cosine + sin_radius) ** 2 / (4.0 * sin_radius)
