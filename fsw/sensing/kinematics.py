"""The gyros against a witness: a sensor that sees the body turn, about two axes or all three.

Take what a witness sees into the axes that the gyros carry, and it should stand still. Its motion
there, summed with a fading memory, is the innovation. A fault of either sensor makes that grow.

Which of the two it is, the dynamics say. The momentum that is unexplained gives the innovation that
the gyros would have caused if it were all their error. If that is the innovation seen, the gyros
are wrong. If it is far less, they have followed the torques, and the witness has not.
"""

from enum import IntEnum

from fsw.jit import Record, Vector, kernel, shape
from fsw.maths.vectors import ZERO, Vec, add, dot, norm, scaled, store, subtract, vec

LEAST_MEMORY_SAMPLES = 10.0
SCALE_ERROR = 0.1  # of the angle turned, for the scale and the mounting of both sensors
LATENCY_S = 0.05  # between the two, which the vehicle's file may not know of
# In units of the memory: over what time a change counts as sudden, and a torque as steady.
SUDDEN, STEADY = 4.0, 8.0
START_S = 1.0
CLEAR = 0.3  # a test ratio below which two sensors agree
TELLING = 0.35  # a sudden change of this share of the gate is looked into
DECISIVE = 6.0  # times better that one explanation must be than the other


class Blame(IntEnum):
    NOBODY = 0  # nothing sudden has happened
    GYROS = 1
    WITNESS = 2
    UNCLEAR = 3


class Motion(Record):
    """The gyros' side, at this instant. Vectors are in carried axes."""

    time_s: float
    rate_rad_s: float
    first_rate_rad_s: float  # before anything was driven
    travelled_rad: float
    extra_bias_rad_s: float  # allowed while the bias at turn-on is not yet known
    unexplained_rad_s: Vector = shape(3)  # by the balance of momentum, summed from the start


class Response(Record):
    """The sudden innovation that a series of errors in the gyros' rate would give."""

    rate_rad_s: Vector = shape(3)
    angle_rad: Vector = shape(3)


class Witness(Record):
    noise_rad: float  # the most by which two of its samples differ by chance
    drift_rad_s: float  # the most by which it and healthy gyros part
    memory_s: float
    smoothing_s: float
    silent_after_s: float

    anchored: bool
    heard_at_s: float
    anchored_at_s: float
    agreed_s: float  # for how long the two have agreed, since then
    travelled_rad: float  # of `Motion`, when last heard
    unexplained_rad_s: Vector = shape(3)  # likewise
    recent_travel_rad: float
    innovation_rad: Vector = shape(3)
    usual_rad: Vector = shape(3)  # its slow mean
    predicted: Response  # to the unexplained momentum
    steady_rad: Vector = shape(3)  # the part of that which steady torques account for
    precessed: Response  # the part that comes of wrong gyros making the momentum seem to turn
    sudden_rad: Vector = shape(3)  # the innovation less its slow mean, smoothed
    by_gyros_rad: Vector = shape(3)  # what the dynamics predict of that, likewise
    is_telling: bool
    model_variance: float  # of that prediction
    against_gyros: float  # sums of squares: how badly a fault of each explains the change
    against_witness: float
    agreed_at_s: float
    abrupt: bool  # the two went from agreement to conflict within half the memory
    gate_rad: float
    ratio: float
    vouches: bool  # it has seen a motion that the gyros reported and the dynamics denied
    blame: Blame


def prepare_witness(
    witness: Witness, noise_rad: float, drift_rad_s: float, period_s: float, longest_s: float
) -> None:
    """A memory in which the drift adds up to the noise is the shortest that loses nothing."""
    witness.noise_rad, witness.drift_rad_s = noise_rad, drift_rad_s
    memory_s = min(noise_rad / drift_rad_s, longest_s)
    witness.memory_s = max(memory_s, LEAST_MEMORY_SAMPLES * period_s)
    witness.smoothing_s = max(period_s, witness.memory_s / 60)
    witness.silent_after_s = 3.5 * period_s


@kernel(inline=True)
def is_live(witness: Witness, time_s: float) -> bool:
    return witness.anchored and time_s - witness.heard_at_s <= witness.silent_after_s


@kernel(inline=True)
def _across(v: Vec, line: Vec) -> Vec:
    return subtract(v, scaled(dot(v, line), line))


@kernel
def hear(witness: Witness, moved: Vec, precession: Vec, blind_axis: Vec, motion: Motion) -> None:
    """Take in how far a witness has moved since it was last heard, as a rotation vector.

    `precession` is the change of rate that the same turn of the momentum would stand for.
    `blind_axis` is the direction that it sees, about which it can tell no turn; zero if none.
    """
    seconds, memory_s = motion.time_s - witness.heard_at_s, witness.memory_s
    unexplained = subtract(vec(motion.unexplained_rad_s), vec(witness.unexplained_rad_s))
    travel = motion.travelled_rad - witness.travelled_rad
    witness.heard_at_s, witness.travelled_rad = motion.time_s, motion.travelled_rad
    store(witness.unexplained_rad_s, vec(motion.unexplained_rad_s))
    if not witness.anchored or seconds > memory_s:
        _forget(witness)
        witness.anchored_at_s = witness.agreed_at_s = motion.time_s
        return
    fade, slow = memory_s / (memory_s + seconds), SUDDEN * memory_s / (SUDDEN * memory_s + seconds)
    innovation = _across(add(scaled(fade, vec(witness.innovation_rad)), moved), blind_axis)
    sudden = _across(scaled(slow, subtract(innovation, vec(witness.usual_rad))), blind_axis)
    predicted = _respond(witness.predicted, unexplained, blind_axis, fade, slow, seconds)
    precessed = _respond(witness.precessed, precession, blind_axis, fade, slow, seconds)
    store(witness.innovation_rad, innovation)
    store(witness.usual_rad, subtract(innovation, sudden))

    witness.recent_travel_rad = fade * witness.recent_travel_rad + travel
    witness.gate_rad = (
        witness.noise_rad
        + (witness.drift_rad_s + motion.extra_bias_rad_s) * memory_s
        + SCALE_ERROR * witness.recent_travel_rad
        + LATENCY_S * motion.rate_rad_s
    )
    witness.ratio = norm(innovation) / witness.gate_rad
    witness.agreed_s += seconds if witness.ratio < CLEAR else 0.0
    by_gyros = _across(subtract(predicted, vec(witness.steady_rad)), blind_axis)
    witness.vouches = norm(by_gyros) > witness.noise_rad + 2.0 * norm(sudden)
    if witness.ratio < CLEAR:
        witness.agreed_at_s = motion.time_s
    _weigh(witness, sudden, by_gyros, precessed, seconds)
    if witness.ratio > 1.0 and motion.time_s - witness.agreed_at_s < 0.5 * memory_s:
        witness.abrupt = True
    if witness.is_telling:
        witness.blame = _blame(witness, blind_axis == ZERO, motion)
    elif witness.ratio < CLEAR:
        witness.blame, witness.abrupt = Blame.NOBODY, False


@kernel(inline=True)
def _respond(
    response: Response, change: Vec, blind_axis: Vec, fade: float, slow: float, seconds: float
) -> Vec:
    rate = scaled(slow, add(vec(response.rate_rad_s), change))
    angle = _across(add(scaled(fade, vec(response.angle_rad)), scaled(seconds, rate)), blind_axis)
    store(response.rate_rad_s, rate)
    store(response.angle_rad, angle)
    return angle


@kernel(inline=True)
def _weigh(witness: Witness, sudden: Vec, by_gyros: Vec, precessed: Vec, seconds: float) -> None:
    """Sum how badly each fault would explain a change. With none, learn how good the model is."""
    share = min(1.0, seconds / witness.smoothing_s)
    seen, due = vec(witness.sudden_rad), vec(witness.by_gyros_rad)
    seen = add(seen, scaled(share, subtract(sudden, seen)))
    due = add(due, scaled(share, subtract(by_gyros, due)))
    store(witness.sudden_rad, seen)
    store(witness.by_gyros_rad, due)
    rest = subtract(due, add(seen, precessed))
    witness.is_telling = norm(seen) > TELLING * witness.gate_rad
    if witness.is_telling:
        fade = SUDDEN * witness.memory_s / (SUDDEN * witness.memory_s + seconds)
        doubt = witness.model_variance
        witness.against_gyros = fade * witness.against_gyros + dot(rest, rest) + doubt
        witness.against_witness = fade * witness.against_witness + dot(due, due) + doubt
        return
    share = seconds / (STEADY * witness.memory_s + seconds)
    store(witness.steady_rad, add(vec(witness.steady_rad), scaled(share, rest)))
    least = min(dot(rest, rest), dot(due, due))  # so that a fault on its way is not learnt
    witness.model_variance += SUDDEN * share * (least - witness.model_variance)
    if witness.ratio < CLEAR:
        witness.against_gyros = witness.against_witness = 0.0


@kernel(inline=True)
def _blame(witness: Witness, sees_all: bool, motion: Motion) -> Blame:
    if DECISIVE * witness.against_gyros < witness.against_witness:
        return Blame.GYROS
    # Gyros that were wrong all along follow the torques too. They are cleared only if they were
    # seen to be right, or first read too little to account for the difference. A direction never
    # shows them right about its own line, and an error there comes to light gradually.
    cleared = witness.agreed_s > witness.memory_s
    if witness.anchored_at_s < START_S:
        parting_rad_s = norm(vec(witness.sudden_rad)) / min(witness.memory_s, motion.time_s)
        cleared |= motion.first_rate_rad_s < 0.3 * parting_rad_s
    cleared &= sees_all or witness.abrupt
    at_fault = DECISIVE * witness.against_witness < witness.against_gyros
    return Blame.WITNESS if cleared and at_fault else Blame.UNCLEAR


@kernel(inline=True)
def _forget(witness: Witness) -> None:
    witness.anchored, witness.vouches, witness.blame = True, False, Blame.NOBODY
    witness.ratio = witness.recent_travel_rad = witness.agreed_s = 0.0
    store(witness.innovation_rad, ZERO)
    store(witness.usual_rad, ZERO)
    for response in (witness.predicted, witness.precessed):
        store(response.rate_rad_s, ZERO)
        store(response.angle_rad, ZERO)
    store(witness.steady_rad, ZERO)
    store(witness.sudden_rad, ZERO)
    store(witness.by_gyros_rad, ZERO)
    witness.against_gyros = witness.against_witness = 0.0
    witness.abrupt = False
