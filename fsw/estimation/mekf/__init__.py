"""The multiplicative Kalman filter, for attitude and gyro bias, on whichever sensors there are."""

from fsw.estimation.estimator import Estimator
from fsw.estimation.mekf.filter import prepare, update
from fsw.estimation.mekf.settings import Settings, knows_inertial_axes

ESTIMATOR = Estimator(
    "mekf",
    "a multiplicative Kalman filter for attitude and gyro bias, on all the vehicle's sensors",
    prepare,
    update,
    Settings,
    ("gyros",),
    absolute=lambda design: design.orbit is not None and knows_inertial_axes(design),
    tunable=lambda _: {"bias_sigma_deg_h": (0.1, 3600.0)},
)
