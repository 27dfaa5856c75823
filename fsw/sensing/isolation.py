"""Fault isolation: from the tests between pairs of sensors to the one sensor that is wrong.

The rules assume one fault at a time, and are tried in this order:

1. A sensor that is party to two failed tests, or that fails its own, is wrong.
2. Between the gyros and one witness, the dynamics decide (kinematics.py).
3. An attitude sensor that agrees with the gyros outweighs a coarser witness that does not.
4. A difference between the gyros and the attitude sensor that grew slowly is the gyros' bias: the
   other's error would have had to gather speed for all that time.
5. Between the attitude sensor and a direction, the gyros say whether the first has moved.
6. Otherwise it cannot be told, and the vehicle must not be driven.
"""

from fsw.jit import Integers, Matrix, Record, kernel, shape
from fsw.sensing.kinematics import Blame
from fsw.sensing.screening import ATTITUDE, GYROS, SUN

PARTIES = 4  # the sensors up to the magnetometer
NONE, UNKNOWN = -1, -2
UNTESTED = -1.0
AGREES, RECONCILED = 0.5, 0.35


class Tests(Record):
    """By pair of sensors, the earlier first. A sensor's test against a model is on the diagonal."""

    ratios: Matrix = shape(PARTIES, PARTIES)
    innovations_rad: Matrix = shape(PARTIES, PARTIES)
    blames: Integers = shape(PARTIES)  # of each witness's test against the gyros
    tracker_is_steady: bool  # it once agreed with the other two, and has kept with the gyros
    tracker_has_wandered: bool
    field_is_doubtful: bool  # its strength has been off, if not by enough to fail
    disputed: Integers = shape(2)  # the last pair whose test failed


@kernel(inline=True)
def record_test(tests: Tests, first: int, second: int, innovation: float, gate: float) -> None:
    tests.innovations_rad[first, second], tests.ratios[first, second] = (
        innovation,
        innovation / gate,
    )


@kernel
def find_culprit(tests: Tests) -> int:
    """Return a sensor, NONE if all tests pass, or UNKNOWN."""
    ratios, failures, first, second = tests.ratios, 0, 0, 0
    for i in range(PARTIES):
        if ratios[i, i] > 1.0:
            return i
        for j in range(i + 1, PARTIES):
            if ratios[i, j] > 1.0:
                failures, first, second = failures + 1, i, j
    if failures > 0:
        tests.disputed[0], tests.disputed[1] = first, second
    if failures > 1:
        for party in (first, second):
            if _failures_of(ratios, party) == failures:
                return party
        return UNKNOWN
    if failures == 0:
        return NONE
    if first == ATTITUDE and tests.tracker_has_wandered:
        return ATTITUDE
    if first == ATTITUDE and tests.tracker_is_steady and (second == SUN or tests.field_is_doubtful):
        return second
    if first != GYROS:
        return UNKNOWN
    blame = tests.blames[second]
    if blame == Blame.GYROS.value or (blame == Blame.NOBODY.value and second == ATTITUDE):
        return GYROS
    outweighed = 0.0 <= ratios[GYROS, ATTITUDE] < AGREES
    return second if blame == Blame.WITNESS.value or outweighed else UNKNOWN


@kernel(inline=True)
def is_reconciled(tests: Tests) -> bool:
    """Whether the last pair to fail now clearly agree. Not while one is unseen, as in eclipse."""
    return 0.0 <= tests.ratios[tests.disputed[0], tests.disputed[1]] < RECONCILED


@kernel(inline=True)
def _failures_of(ratios: Matrix, party: int) -> int:
    count = 0
    for other in range(PARTIES):
        count += ratios[min(party, other), max(party, other)] > 1.0
    return count


@kernel(inline=True)
def nearest_to_failing(tests: Tests, party: int) -> tuple[float, float]:
    """Of a sensor's tests, return the innovation and the ratio of the worst."""
    innovation = ratio = 0.0
    for other in range(PARTIES):
        pair = min(party, other), max(party, other)
        if tests.ratios[pair] > ratio:
            innovation, ratio = tests.innovations_rad[pair], tests.ratios[pair]
    return innovation, ratio
