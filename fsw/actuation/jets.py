"""Gas jets: proportional valves, and modulators for on-off ones (Bernelli's notes)."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from fsw.config.section import KeyProblem, Section
from fsw.config.values import NonNegative, Positive
from fsw.config.vehicle import Vehicle
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.link.protocol.messages import Command
from fsw.maths.vectors import Vec, clip

PWPF_TIME_CONSTANT_S = 0.15
# How far one pulse may throw the lag, in units of `on_level`. At 2 it fires the opposite jet.
MAX_PULSE_THROW = 1.5


class ModulatorSettings(Section):
    """The keys of [control.jets] that turn a torque into pulses."""

    modulator: Literal["pwpf", "schmitt", "none"] | None = Field(
        None,
        description="How a torque becomes pulses. By default `pwpf` for on-off valves. With `none` "
        "they open above half their torque.",
    )
    on_level: Positive = Field(0.45, description="Trigger opens above this share of full torque.")
    off_level: NonNegative = Field(0.3, description="Trigger closes below this share.")
    pwpf_gain: Positive = Field(4.5, description="Gain of the lag ahead of the PWPF trigger.")
    pwpf_time_constant_s: Positive = Field(
        PWPF_TIME_CONSTANT_S,
        description="Time constant of that lag. The default is lengthened where one pulse would "
        "otherwise fire the opposite jet.",
    )

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.off_level > self.on_level:
            raise KeyProblem("off_level", f"must not exceed on_level, which is {self.on_level}.")
        return self


class JetSet(Record):
    max_torque: float
    pulsed: bool
    on_level: float
    off_level: float
    lag_gain: float  # 0 without the lag: the demand itself goes to the trigger
    lag_share: float  # of the way to its input that the lag goes in one step
    min_pulse_steps: int
    law_pulses: bool  # the law of the moment times its own, so the lag is left out
    lag: Vector = shape(3)
    valve: Vector = shape(3)  # −1, 0 or 1
    open_steps: Vector = shape(3)


def prepare_jets(
    jets: JetSet, vehicle: Vehicle, settings: ModulatorSettings, step_s: float
) -> None:
    if not vehicle.jets:
        return
    on_off = vehicle.jets.kind == "on-off"
    modulator = settings.modulator or ("pwpf" if on_off else "none")
    jets.max_torque = vehicle.jets.max_torque_nm
    jets.pulsed = on_off or modulator != "none"
    jets.on_level, jets.off_level = (
        (0.5, 0.5) if modulator == "none" else (settings.on_level, settings.off_level)
    )
    jets.lag_gain = settings.pwpf_gain if modulator == "pwpf" else 0.0
    jets.min_pulse_steps = math.ceil(vehicle.jets.min_pulse_s / step_s - 1e-9) if on_off else 0
    lag_s = settings.pwpf_time_constant_s
    if lag_s == PWPF_TIME_CONSTANT_S:
        pulse_s = max(jets.min_pulse_steps, 1) * step_s
        lag_s = max(lag_s, pulse_s * jets.lag_gain / (MAX_PULSE_THROW * jets.on_level))
    jets.lag_share = -math.expm1(-step_s / lag_s)


def describe_pulses(
    vehicle: Vehicle, settings: ModulatorSettings, step_s: float
) -> tuple[float, float]:
    """Return the torque below which the jets stay shut, and how much pulsing delays the rest."""
    jets = new(JetSet)
    prepare_jets(jets, vehicle, settings, step_s)
    if not jets.pulsed:
        return 0.0, 0.0
    pulse_s = max(jets.min_pulse_steps - 1, 0) * step_s / 2
    if not jets.lag_gain:
        return jets.max_torque * jets.on_level, pulse_s
    lag_s = step_s / (jets.lag_share * jets.lag_gain)
    return jets.max_torque * jets.on_level / jets.lag_gain, pulse_s + lag_s


@kernel
def fire_jets(jets: JetSet, torque: Vec, command: Command) -> None:
    for i in range(3):
        share = clip(torque[i] / jets.max_torque, 1.0)
        command.jet_torque_nm[i] = jets.max_torque * (
            _modulate(jets, i, share) if jets.pulsed else share
        )


@kernel(inline=True)
def shut_jets(jets: JetSet, command: Command) -> None:
    for i in range(3):
        command.jet_torque_nm[i] = jets.lag[i] = jets.valve[i] = jets.open_steps[i] = 0.0


@kernel(inline=True)
def _modulate(jets: JetSet, i: int, share: float) -> float:
    """A Schmitt trigger. With a lag ahead of it that is fed the demand less the pulses, PWPF."""
    signal, valve = share, jets.valve[i]
    if jets.lag_gain > 0.0 and not jets.law_pulses:
        jets.lag[i] += jets.lag_share * (jets.lag_gain * (share - valve) - jets.lag[i])
        signal = jets.lag[i]
    if valve != 0.0 and (
        signal * valve > jets.off_level or jets.open_steps[i] < jets.min_pulse_steps
    ):
        jets.open_steps[i] += 1.0
    else:
        jets.valve[i] = math.copysign(1.0, signal) if abs(signal) > jets.on_level else 0.0
        jets.open_steps[i] = 1.0
    return float(jets.valve[i])
