"""Which sensors are not being used, why, and since when."""

from fsw.jit import Integers, Record, Vector, dtype_of, kernel, shape
from fsw.state import SensorHealth, SensorsHealth, Use
from hil.wording import seconds, words

SENSORS = dtype_of(SensorsHealth).names or ()
_WHAT = {
    Use.SILENT: "fell silent",
    Use.INVALID: "gave impossible readings",
    Use.SPIKE: "jumped",
    Use.FROZEN: "froze",
    Use.RAILED: "reached full scale",
    Use.SUSPECT: "disagreed with the other sensors",
    Use.FAILED: "proved wrong",
}


class Lapses(Record):
    """By sensor, in the order of `SensorsHealth`."""

    use: Integers = shape(len(SENSORS))
    since_s: Vector = shape(len(SENSORS))  # when it was first not used, this time


@kernel(inline=True)
def follow_lapses(lapses: Lapses, sensors: SensorsHealth, time_s: float) -> None:
    _follow(lapses, 0, sensors.gyros, time_s)
    _follow(lapses, 1, sensors.attitude_sensor, time_s)
    _follow(lapses, 2, sensors.sun_sensors, time_s)
    _follow(lapses, 3, sensors.magnetometer, time_s)
    _follow(lapses, 4, sensors.tachometers, time_s)


@kernel(inline=True)
def _follow(lapses: Lapses, n: int, sensor: SensorHealth, time_s: float) -> None:
    if lapses.use[n] != sensor.use:
        if lapses.use[n] == Use.USED.value:
            lapses.since_s[n] = time_s
        lapses.use[n] = sensor.use


def describe_lapses(lapses: Lapses) -> str:
    """Such as "the gyros fell silent at 800 s". A log of the first release does not say which."""
    lapsed = [
        f"the {words(name).replace('sun', 'Sun')} {_WHAT[use]} at {seconds(since_s)}"
        for name, use, since_s in zip(SENSORS, lapses.use, lapses.since_s, strict=True)
        if use in _WHAT
    ]
    return " and ".join(lapsed) or "the sensors gave no estimate that was fit to control on"
