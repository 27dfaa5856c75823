"""Basilisk behind Sunward's protocol.

Basilisk moves the body and the wheels, and gives the ideal readings of the gyros, the Sun heads
and the attitude sensor. The packets, the watchdog, the actuators' limits and the scenario's
effects are the emulator's, and their torques act on Basilisk's body.
"""

import numpy as np
from Basilisk.simulation import extForceTorque, imuSensor, starTracker

from fsw.jit import entry
from plant.basilisk.simulation import SENSORS, BasiliskSimulation
from plant.emulator import build_plant, finish_step, obey, report, reset_device
from plant.environment.orbit import ASTRONOMICAL_UNIT_M
from plant.settings import PlantSettings


class Bridge:
    def __init__(self, settings: PlantSettings) -> None:
        self.plant = plant = build_plant(settings)
        self.reset = entry(reset_device, plant)
        self._obey, self._report = entry(obey, plant), entry(report, plant)
        self._finish_step = entry(finish_step, plant)
        self._steps, self._wheel_count = 0, len(settings.vehicle.wheel_axes)
        self._in_orbit = settings.orbit is not None

        # Views, taken once: a record's attributes are slow to reach from Python.
        truth, sensors, loads = plant.truth, plant.sensors, plant.loads
        self._truth, self._sensors = truth, sensors
        self._quaternion, self._rate, self._sun = truth.quaternion, truth.rate_rad_s, truth.sun
        self._speeds = truth.wheel_speed_rad_s
        self._motors, self._friction = truth.wheel_torque_nm, loads.wheel_friction_nm
        self._jets, self._outside = truth.jet_torque_nm, loads.torque_nm

        self._craft = craft = BasiliskSimulation(settings, friction=False)
        self._push = craft.add_effector(extForceTorque.ExtForceTorque())
        self._gyros = craft.add(imuSensor.ImuSensor(), SENSORS)
        self._tracker = craft.add(starTracker.StarTracker(), SENSORS)
        self._gyros.scStateInMsg.subscribeTo(craft.state)
        self._tracker.scStateInMsg.subscribeTo(craft.state)
        self._heads = [craft.add_head(normal) for normal in settings.true_head_normals.tolist()]
        craft.place_sun(ASTRONOMICAL_UNIT_M * self._sun)
        craft.start()

    def sense(self) -> None:
        sensors = self._sensors
        sensors.gyro_valid = sensors.sun_valid = sensors.tach_valid = sensors.attitude_valid = True
        # Basilisk's gyros say nothing until they have seen two states.
        measured = self._gyros.sensorOutMsg.read().AngVelPlatform if self._steps else self._rate
        sensors.gyro_rad_s[:] = measured
        sensors.tach_rad_s[:] = self._speeds
        sensors.attitude_xyzw[:] = self._quaternion
        sensors.field_t[:] = self._truth.field_t
        lit = self._truth.sunlight
        sensors.sun_heads[: len(self._heads)] = [lit * head.sensedValue for head in self._heads]
        self._report()

    def advance(self) -> bool:
        craft = self._craft
        self._obey()
        craft.drive_wheels((self._motors + self._friction).tolist())
        self._push.extTorquePntB_B = (self._jets + self._outside).tolist()
        if self._in_orbit:
            craft.place_sun(ASTRONOMICAL_UNIT_M * self._sun)
        self._steps += 1
        craft.run_to(self._steps)

        w, x, y, z = self._tracker.sensorOutMsg.read().qInrtl2Case
        attitude = np.array([x, y, z, w])
        self._quaternion[:] = attitude if attitude @ self._quaternion >= 0 else -attitude
        self._rate[:] = craft.state.read().omega_BN_B
        if self._wheel_count:
            self._speeds[: self._wheel_count] = craft.wheel_speeds_rad_s()
        return self._finish_step()
