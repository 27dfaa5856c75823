"""The [estimation.mekf] table. The sensors' noise comes from the vehicle's file."""

from pydantic import Field

from fsw.config.section import Section
from fsw.config.values import NonNegative, Positive
from fsw.estimation.estimator import FilterDesign


class Settings(Section):
    gate_sigmas: float = Field(
        5.0, ge=2, le=1e6, description="A sample further than this from its prediction is refused."
    )
    patience_s: Positive = Field(
        10.0,
        description="The filter starts again when it has mostly refused its best sensor for this "
        "long. Five samples are always allowed.",
    )
    bias_sigma_deg_h: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="How large the gyros' bias may be at the start. By default, the vehicle's.",
    )
    field_error_nt: NonNegative = Field(
        100.0, description="Slowly changing error of the field model, on each axis."
    )
    earthlight_error: float = Field(
        0.3, ge=0, le=10, description="Error in the light expected from the Earth, as a share."
    )


def knows_inertial_axes(design: FilterDesign) -> bool:
    """The Sun alone leaves the turn about its line open."""
    vehicle = design.vehicle
    return bool(vehicle.attitude_sensor or (design.orbit and vehicle.magnetometer))
