"""Start-up: from settings to the memory and the machine code that the flight step runs on."""

from fsw.actuation.actuators import Actuators
from fsw.actuation.desaturation import desaturate, prepare_desaturation
from fsw.actuation.jets import prepare_jets
from fsw.actuation.servo import correct_command, needs_servo, prepare_servo
from fsw.actuation.wheels import prepare_wheels
from fsw.flight import Flight
from fsw.guidance import prepare_guidance
from fsw.jit import bind, new
from fsw.laws import LAWS
from fsw.laws.law import Drives, Law
from fsw.link.protocol.codec import prepare_codec
from fsw.link.protocol.messages import Command
from fsw.maths.attitude import IDENTITY
from fsw.models.ephemeris import locate, prepare_ephemeris
from fsw.modes.supervisor import prepare_supervisor
from fsw.sensing.intake import prepare_intake
from fsw.sensing.screening import prepare_screen
from fsw.sensing.sun_vector import prepare_heads
from fsw.settings import FlightSettings
from fsw.state import Mode


def build_flight(settings: FlightSettings, law: Law | None = None) -> Flight:
    """Allocate all that a flight needs, and compile or load its estimator and laws.

    `law` takes the place of the one that the settings name.
    """
    flight = new(Flight)
    vehicle, step_s, estimate = settings.vehicle, settings.step_s, flight.telemetry.estimate
    prepare_intake(flight.intake, vehicle, step_s)
    prepare_screen(flight.screen, vehicle, step_s)
    prepare_heads(flight.heads, vehicle)
    estimate.quaternion[:] = IDENTITY
    if settings.orbit:
        bind(flight.ephemeris, locate, prepare_ephemeris(settings.orbit), estimate)
    estimator = settings.estimator
    memory = estimator.prepare(
        settings.filter_design, getattr(settings.estimation, estimator.table, None)
    )
    solves = flight.telemetry.demand.solves
    bind(flight.estimator, estimator.update, memory, flight.sensors, estimate, solves)
    prepare_guidance(flight.guidance, settings.guidance, settings.law.frees_roll)
    euler = settings.form.in_euler_angles
    prepare_supervisor(
        flight.supervisor, settings.modes, vehicle, step_s, settings.actuators, euler
    )
    _bind_laws(flight, settings, law or settings.law)
    _prepare_actuators(flight.actuators, settings)
    _bind_wheel_loops(flight, settings)
    prepare_codec(flight.codec, Command, vehicle)
    return flight


def _bind_laws(flight: Flight, settings: FlightSettings, law: Law) -> None:
    jets, wheels = "jets" in settings.actuators, "wheels" in settings.actuators
    detumbles = settings.modes.detumble_above_rad_s is not None
    telemetry = flight.telemetry
    for mode, used, flown, on_jets in (
        (Mode.DETUMBLE, detumbles, LAWS[settings.control.detumble_law], jets),
        (Mode.COARSE, jets, law, True),
        (Mode.FINE, wheels, law, False),
    ):
        if used:
            own = getattr(settings.control, flown.table, None)
            memory = flown.prepare(settings.design(on_jets, mode is Mode.DETUMBLE), own)
            arguments = telemetry.estimate, telemetry.reference, telemetry.demand
            bind(flight.laws[mode], flown.control, memory, *arguments)
            flight.on_jets[mode], flight.law_pulses[mode] = on_jets, flown.pulses(own)


def _bind_wheel_loops(flight: Flight, settings: FlightSettings) -> None:
    vehicle, servo = settings.vehicle, settings.control.wheel_servo
    if not vehicle.wheels or settings.law.drives not in (Drives.BODY, Drives.WHEELS):
        return
    arguments = flight.actuators.wheels, flight.telemetry
    if settings.dumping.enabled:
        bias_nms = settings.law.bias_nms(getattr(settings.control, settings.law.table, None))
        desaturation = prepare_desaturation(settings.dumping, vehicle, settings.orbit, bias_nms)
        bind(flight.dumping, desaturate, desaturation, *arguments)
    if servo.enabled and needs_servo(vehicle.wheels):
        memory = prepare_servo(servo, vehicle.wheels, settings.step_s)
        bind(flight.servo, correct_command, memory, *arguments, flight.command)


def _prepare_actuators(actuators: Actuators, settings: FlightSettings) -> None:
    vehicle, control, watch = settings.vehicle, settings.control, settings.modes.watch_wheels
    watch = len(vehicle.wheel_axes) > 3 if watch is None else watch
    prepare_wheels(actuators.wheels, vehicle, settings.step_s, control.saturation == "scale", watch)
    prepare_jets(actuators.jets, vehicle, control.jets, settings.step_s)
    actuators.jets_lock_wheels = control.jets.lock_wheels
    actuators.max_dipole = vehicle.magnetorquers.max_dipole_a_m2 if vehicle.magnetorquers else 0.0
