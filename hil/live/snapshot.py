"""The newest state of a run, in plain numbers."""

import math
from typing import TypedDict

from fsw.config.values import RAD_S_PER_RPM
from fsw.state import Mode, Reason
from hil.data.tables import Tables


class Snapshot(TypedDict):
    time_s: float
    mode: str
    reason: str
    pointing_error_deg: float | None
    quaternion: list[float]
    target: list[float]
    sun: list[float]
    rate_rad_s: list[float]
    wheel_speed_rpm: list[float]
    wheel_torque_nm: list[float]
    jet_torque_nm: list[float]
    step_us: float


class Snapshots:
    """Merges the last rows of the topics, which do not come in step."""

    def __init__(self) -> None:
        self._last = Snapshot(
            time_s=0.0,
            mode="standby",
            reason="start",
            pointing_error_deg=None,
            quaternion=[0.0, 0.0, 0.0, 1.0],
            target=[0.0, 0.0, 0.0, 1.0],
            sun=[0.0] * 3,
            rate_rad_s=[0.0] * 3,
            wheel_speed_rpm=[],
            wheel_torque_nm=[],
            jet_torque_nm=[0.0] * 3,
            step_us=0.0,
        )

    def take(self, tables: Tables) -> Snapshot:
        now = self._last = self._last.copy()
        if telemetry := tables.get("telemetry"):
            now["time_s"] = max(now["time_s"], float(telemetry["time_s"][-1]))
            now["mode"] = Mode(telemetry["mode"][-1]).name.lower()
            now["reason"] = Reason(telemetry["reason"][-1]).name.lower()
            now["step_us"] = float(telemetry["step_ns"].max()) / 1e3
        if judged := tables.get("judged"):
            now["time_s"] = max(now["time_s"], float(judged["time_s"][-1]))
            error_deg = float(judged["pointing_error_deg"][-1])
            now["pointing_error_deg"] = None if math.isnan(error_deg) else error_deg
            if judged["quaternion"][-1].any():
                now["quaternion"] = judged["quaternion"][-1].tolist()
            for name in ("target", "sun", "rate_rad_s", "jet_torque_nm"):
                now[name] = judged[name][-1].tolist()
            if "wheel_speed_rad_s" in judged:
                now["wheel_speed_rpm"] = (judged["wheel_speed_rad_s"][-1] / RAD_S_PER_RPM).tolist()
                now["wheel_torque_nm"] = judged["wheel_torque_nm"][-1].tolist()
        return now
