"""The loop that flies, as a linear system: the compiled plant and flight step, differenced.

    point = operating_points(scenario)[0]
    loop = linearise(point).delayed(1)
    loop.is_stable, loop.poles, loop.response(frequencies)

Nothing here knows a law, an estimator or an actuator's flaw, so there is no second model.
"""

from hil.linearisation.differences import EstimatorDiverges, NotLinear, linearise
from hil.linearisation.linear_loop import LinearLoop
from hil.linearisation.operating_point import OperatingPoint, operating_points

__all__ = [
    "EstimatorDiverges",
    "LinearLoop",
    "NotLinear",
    "OperatingPoint",
    "linearise",
    "operating_points",
]
