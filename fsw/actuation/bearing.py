"""Feed-forward of what an air bearing is known to do to a table: τ = m r × g − c ω."""

from fsw.actuation.actuators import Actuators
from fsw.config.passive import GRAVITY_M_S2, Bearing
from fsw.jit import Record, Vector, kernel, new, shape
from fsw.maths.attitude import quat, to_body
from fsw.maths.vectors import cross, scaled, store, subtract, vec
from fsw.state import Mode, Telemetry


class BearingModel(Record):
    imbalance_kg_m: Vector = shape(3)
    drag_nm_s_rad: float


def prepare_bearing(bearing: Bearing) -> BearingModel:
    model = new(BearingModel)
    model.imbalance_kg_m[:], model.drag_nm_s_rad = bearing.imbalance_kg_m, bearing.drag_nm_s_rad
    return model


@kernel
def cancel_bearing(model: BearingModel, actuators: Actuators, telemetry: Telemetry) -> None:
    """Tell the estimators of the torque. While pointing, take it off the demand."""
    estimate, demand = telemetry.estimate, telemetry.demand
    gravity = to_body(quat(estimate.quaternion), (0.0, 0.0, -GRAVITY_M_S2))
    drag = scaled(model.drag_nm_s_rad, vec(estimate.rate_rad_s))
    torque = subtract(cross(vec(model.imbalance_kg_m), gravity), drag)
    store(actuators.bearing_torque_nm, torque)
    if telemetry.mode == Mode.FINE.value or telemetry.mode == Mode.COARSE.value:
        store(demand.torque_nm, subtract(vec(demand.torque_nm), torque))
