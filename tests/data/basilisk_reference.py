"""Write basilisk_reference.json: what Basilisk gives for the cases that the plant is held to.

Run it from the repository's root, with the `basilisk` extra installed:

    python tests/data/basilisk_reference.py

Basilisk's ephemeris is a separate download, so it is told where Sunward puts the Sun.
"""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
from Basilisk.utilities import RigidBodyKinematics

from fsw.config.common import check_own_part
from fsw.config.document import Document
from plant.basilisk.equivalent_models import with_equivalent_models
from plant.environment.orbit import sun_position
from plant.settings import PlantSettings

AMAZONIA = {
    "semi_major_axis_km": 7130.092,
    "eccentricity": 0.001111,
    "inclination_deg": 98.405,
    "raan_deg": 227.088,
    "argument_of_perigee_deg": 98.405,
    "mean_anomaly_deg": 305,
    "epoch": "2017-06-01",
}
ELLIPSE = AMAZONIA | {"semi_major_axis_km": 26600, "eccentricity": 0.72, "inclination_deg": 50}
TUMBLE = {"euler_zyx_deg": [40, -20, 70], "rate_rad_s": [0.01, -0.02, 0.015]}
CASES = {
    "kepler": {"orbit": ELLIPSE, "step_s": 1, "duration_s": 48000},
    "j2": {"orbit": AMAZONIA | {"j2": True}, "step_s": 5, "duration_s": 86400},
    "eclipse": {"orbit": AMAZONIA, "environment.eclipse": True, "step_s": 0.5, "duration_s": 12000},
    "libration": {
        "orbit": AMAZONIA | {"inclination_deg": 0, "raan_deg": 0, "mean_anomaly_deg": -98.405},
        "environment.gravity_gradient": True,
        "initial": {"euler_zyx_deg": [15, 3, -4], "rate_rad_s": [0, 0, 0.00105]},
        "step_s": 1,
        "duration_s": 18000,
    },
    "sun_heads": {
        "orbit": AMAZONIA,
        "environment.eclipse": True,
        "vehicle.sun_sensors.half_angle_deg": 70,
        "initial": TUMBLE,
        "step_s": 0.25,
        "duration_s": 6000,
    },
    "friction": {
        "vehicle.wheels.coulomb_friction_nm": 0.002,
        "vehicle.wheels.viscous_friction_nm_s_rad": 1e-5,
        "initial": TUMBLE | {"wheel_speed_rpm": [3000, -2000, 5000]},
        "step_s": 0.05,
        "duration_s": 600,
    },
}
WHEEL_TORQUE_NM = {"friction": [0.004, -0.003, 0.0]}
SAMPLES = 24


def fly(name, overrides):
    document = Document().overridden({"vehicle": "amazonia1"}).overridden(overrides)
    settings = check_own_part(PlantSettings, document)
    torque = WHEEL_TORQUE_NM.get(name, [0.0, 0.0, 0.0])
    craft = with_equivalent_models(settings)
    craft.start()
    craft.drive_wheels(torque)
    samples, light = [], []
    for step in range(1, settings.steps + 1):
        if craft.shadow:
            days = settings.orbit.days_since_j2000 + step * settings.step_s / 86400
            craft.place_sun(np.array(sun_position(days)))
        craft.run_to(step)
        if craft.shadow and 0 < (lit := craft.shadow.read().shadowFactor) < 1:
            light.append([step, lit])
        if step % (settings.steps // SAMPLES) == 0:
            state = craft.state.read()
            w, x, y, z = RigidBodyKinematics.MRP2EP(np.array(state.sigma_BN))
            samples.append(
                {
                    "step": step,
                    "quaternion": [x, y, z, w],
                    "rate_rad_s": state.omega_BN_B,
                    "wheel_speed_rad_s": craft.wheel_speeds_rad_s(),
                    "position_m": state.r_BN_N,
                    "velocity_m_s": state.v_BN_N,
                    "sun_heads": [head.sensedValue for head in craft.heads],
                }
            )
    columns = {key: [sample[key] for sample in samples] for key in samples[0]}
    return {"settings": overrides, "wheel_torque_nm": torque, "penumbra": light} | columns


if __name__ == "__main__":
    lines = [f'"basilisk_version": "{version("bsk")}"']
    lines += [f'"{name}": {json.dumps(fly(name, case))}' for name, case in CASES.items()]
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
