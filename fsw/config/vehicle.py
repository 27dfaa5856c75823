"""A vehicle's description: what the flight software believes, and what the plant starts from."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from fsw.config.part import Part
from fsw.config.passive import Bearing, LibrationDamper, NutationDamper, Surface, YoYo
from fsw.config.section import KeyProblem, Section
from fsw.config.values import (
    LARGEST,
    RAD_S_PER_RPM,
    Direction,
    Inertia,
    NonNegative,
    Positive,
    Triple,
)
from fsw.jit import Capacity

MAX_WHEELS = 8
MAX_SUN_HEADS = 16
# For the shape of a field with a value for each. Packets and logs hold only those that exist.
EACH_WHEEL = Capacity(MAX_WHEELS)
EACH_SUN_HEAD = Capacity(MAX_SUN_HEADS)

_HOUR_S = 3600.0


class Wheels(Part):
    """Reaction wheels, all of one model, each with a tachometer."""

    axes: list[Direction] = Field(description="Spin axis of each wheel, in body axes.")
    inertia_kg_m2: Positive = Field(description="Inertia of one wheel about its axis.")
    max_torque_nm: Positive = Field(description="Largest motor torque.")
    max_speed_rpm: Positive = Field(description="Largest speed, relative to the body.")
    command: Literal["torque", "speed"] = Field("torque", description="What the drives take.")
    coulomb_friction_nm: NonNegative = Field(0.0, description="Friction at any speed.")
    viscous_friction_nm_s_rad: NonNegative = Field(0.0, description="Friction per unit of speed.")
    lag_s: NonNegative = Field(0.0, description="Time constant of the motor's torque.")
    torque_gain: float = Field(
        1.0, ge=0.01, le=100, description="Torque given for each unit commanded."
    )
    tach_resolution_rpm: NonNegative = Field(0.0, description="Step of a tachometer's reading.")

    @field_validator("axes")
    @classmethod
    def _span_three_axes(cls, axes: list[list[float]]) -> list[list[float]]:
        if len(axes) > MAX_WHEELS:
            raise ValueError(f"lists {len(axes)} wheels, and the limit is {MAX_WHEELS}.")
        if len(axes) < 3 or np.linalg.matrix_rank(axes, tol=1e-2) < 3:
            raise ValueError("do not span three axes: give three or more, not all in one plane.")
        return axes

    @property
    def max_speed_rad_s(self) -> float:
        return self.max_speed_rpm * RAD_S_PER_RPM

    @property
    def max_given_nm(self) -> float:
        """What the largest command gives."""
        return self.torque_gain * self.max_torque_nm


class Jets(Part):
    """Gas jets, in opposed pairs about the three body axes."""

    max_torque_nm: Positive = Field(description="Torque of one pair, fully open.")
    kind: Literal["proportional", "on-off"] = Field("proportional", description="Kind of valve.")
    min_pulse_s: NonNegative = Field(0.0, description="Shortest time that an on-off valve opens.")


class Magnetorquers(Part):
    """Three coils, along the body axes."""

    max_dipole_a_m2: Positive = Field(description="Largest dipole of one coil.")


class Gyros(Part):
    """Three rate gyros, along the body axes."""

    bias_rad_s: Triple = Field(
        [0.0, 0.0, 0.0], description="A bias that has been measured, and is taken off each sample."
    )
    noise_rad_s: NonNegative = Field(0.0, description="Standard deviation of each sample.")
    angle_random_walk_deg_sqrt_h: NonNegative = Field(0.0, description="White noise on the rate.")
    rate_random_walk_deg_h_sqrt_h: NonNegative = Field(0.0, description="Wander of the bias.")
    bias_deg_h: NonNegative = Field(0.0, description="Standard deviation of the bias at start.")
    scale_error_ppm: NonNegative = Field(0.0, description="Standard deviation of each scale.")
    misalignment_deg: float = Field(0.0, ge=0, le=45, description="Tilt of each gyro's axis.")
    resolution_rad_s: NonNegative = Field(0.0, description="Step of a reading.")
    range_rad_s: Positive | None = Field(None, description="Largest reading. By default, none.")

    def sample_sigma_rad_s(self, step_s: float) -> float:
        """Standard deviation of all the white noise in one sample."""
        density = math.radians(self.angle_random_walk_deg_sqrt_h) / math.sqrt(_HOUR_S)
        return math.hypot(self.noise_rad_s, density / math.sqrt(step_s))

    @property
    def bias_sigma_rad_s(self) -> float:
        return math.radians(self.bias_deg_h) / _HOUR_S

    @property
    def bias_walk_rad_s_sqrt_s(self) -> float:
        return math.radians(self.rate_random_walk_deg_h_sqrt_h) / _HOUR_S**1.5


class SunSensors(Part):
    """Cosine heads: each reads the cosine of the Sun's angle from its normal, or 0."""

    normals: list[Direction] = Field(
        min_length=3, max_length=MAX_SUN_HEADS, description="Normal of each head, in body axes."
    )
    half_angle_deg: float = Field(
        90.0, gt=0, le=90, description="Field of view: the widest angle from the normal."
    )
    noise_per_sqrt_hz: NonNegative = Field(0.0, description="White noise, where full Sun is 1.")
    albedo: float = Field(
        0.0, ge=0, le=1, description="In orbit, the Earth's reflectance as the heads see it."
    )

    def sample_sigma(self, step_s: float) -> float:
        return self.noise_per_sqrt_hz / math.sqrt(step_s)


class AttitudeSensor(Part):
    """A sensor of the whole attitude: a star tracker, or a table's cameras."""

    noise_deg: NonNegative = Field(0.0, description="Standard deviation about each axis.")
    period_s: NonNegative = Field(0.0, description="Time between fixes; 0 for one in each step.")
    delay_s: NonNegative = Field(0.0, description="Age of a fix when it is sent.")

    def period_steps(self, step_s: float) -> int:
        return max(1, round(min(self.period_s / step_s, LARGEST)))

    def delay_steps(self, step_s: float) -> int:
        return round(min(self.delay_s / step_s, LARGEST))


class Magnetometer(Part):
    """A three-axis magnetometer, along the body axes."""

    noise_nt_per_sqrt_hz: NonNegative = Field(0.0, description="White noise on each axis.")
    bias_nt: NonNegative = Field(0.0, description="Standard deviation of each axis's fixed bias.")

    def sample_sigma_t(self, step_s: float) -> float:
        return 1e-9 * self.noise_nt_per_sqrt_hz / math.sqrt(step_s)


class Budgets(Section):
    """CPU time that one flight step may take."""

    step_us: Positive = Field(250.0, description="A usual step, with any law.")
    cold_step_us: Positive = Field(5000.0, description="A step whose equations are solved cold.")


class Vehicle(Section):
    """A rigid body with its sensors and actuators."""

    format_version: Literal[1] = Field(1, description="Version of the vehicle file's format.")
    name: str = Field("vehicle", max_length=200, description="By default, the file's name.")
    description: str = Field("", max_length=2000, description="One line for `hil list`.")
    inertia_kg_m2: Inertia = Field(description="Inertia of the whole, with the wheels locked.")
    command_timeout_s: Positive = Field(
        0.5, description="The device zeroes its actuators when no command comes for this long."
    )
    command_delay_s: NonNegative = Field(
        0.0, description="Time from a command's arrival at the device until the actuators obey it."
    )
    residual_dipole_a_m2: Triple = Field(
        [0.0, 0.0, 0.0], description="The vehicle's own magnetic dipole, in body axes."
    )
    wheels: Wheels | None = None
    jets: Jets | None = None
    magnetorquers: Magnetorquers | None = None
    gyros: Gyros | None = None
    sun_sensors: SunSensors | None = None
    attitude_sensor: AttitudeSensor | None = None
    magnetometer: Magnetometer | None = None
    surface: Surface | None = None
    bearing: Bearing | None = None
    nutation_damper: NutationDamper | None = None
    libration_damper: LibrationDamper | None = None
    yo_yo: YoYo | None = None
    budgets: Budgets = Budgets()

    @field_validator("*")
    @classmethod
    def _drop_disabled(cls, value: object) -> object:
        return None if isinstance(value, Part) and not value.enabled else value

    @model_validator(mode="after")
    def _wheels_fit_inside(self) -> Self:
        if np.linalg.eigvalsh(self.body_inertia)[0] <= 0:
            raise KeyProblem(
                "wheels.inertia_kg_m2",
                "is not physically possible: the wheels have more inertia than the whole vehicle.",
            )
        return self

    def count(self, capacity: Capacity) -> int:
        """How much of a field's room this vehicle fills."""
        if capacity is EACH_WHEEL:
            return len(self.wheel_axes)
        assert capacity is EACH_SUN_HEAD
        return len(self.sun_sensors.normals) if self.sun_sensors else 0

    @property
    def is_magnetic(self) -> bool:
        """Whether it senses or feels a magnetic field."""
        return bool(self.magnetometer or self.magnetorquers or any(self.residual_dipole_a_m2))

    @property
    def wheel_delay_s(self) -> float:
        """How far a wheel's torque is behind its command, on average."""
        return self.command_delay_s + (self.wheels.lag_s if self.wheels else 0.0)

    @property
    def wheel_axes(self) -> NDArray[np.float64]:
        """A row for each wheel; no rows without wheels."""
        return np.array(self.wheels.axes if self.wheels else []).reshape(-1, 3)

    @property
    def body_inertia(self) -> NDArray[np.float64]:
        """The inertia less that of the wheels about their own axes."""
        spin = self.wheels.inertia_kg_m2 if self.wheels else 0.0
        return np.array(self.inertia_kg_m2) - spin * self.wheel_axes.T @ self.wheel_axes
