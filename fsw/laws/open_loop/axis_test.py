"""The wiring test's law: a small doublet on each wheel in turn, with no feedback."""

from pydantic import Field

from fsw.config.section import Section
from fsw.jit import Record, kernel, new
from fsw.laws.law import Design, Drives, Law
from fsw.state import Demand, Estimate, Reference

# One slot for each sign. The body turns one way, comes back, and ends at rest where it began.
PATTERN = (1.0, -1.0, -1.0, 1.0)


class AxisTestSettings(Section):
    """The doublets of `hil axes`, which suits both keys to the vehicle unless they are given."""

    torque_share: float = Field(
        0.02, gt=0, le=1, description="Torque of a pulse, as a share of a wheel's largest."
    )
    pulse_s: float = Field(2.0, gt=0, le=60, description="Of one pulse. Each wheel takes four.")


class AxisTest(Record):
    torque_nm: float
    pulse_s: float
    wheels: int


def prepare(design: Design, settings: AxisTestSettings) -> AxisTest:
    law = new(AxisTest)
    law.torque_nm = settings.torque_share * design.max_torque_nm
    law.pulse_s = settings.pulse_s
    law.wheels = len(design.vehicle.wheel_axes)
    return law


@kernel
def control(law: AxisTest, estimate: Estimate, reference: Reference, demand: Demand) -> None:
    pulse = estimate.time_s / law.pulse_s + 1e-9
    if pulse < len(PATTERN) * law.wheels:
        wheel, slot = divmod(int(pulse), len(PATTERN))
        demand.wheel_torque_nm[wheel] = PATTERN[slot] * law.torque_nm


LAW = Law(
    "axis-test",
    "pulses each wheel in turn, for `hil axes`",
    prepare,
    control,
    AxisTestSettings,
    needs=("wheels",),
    drives=Drives.WHEELS,
)
