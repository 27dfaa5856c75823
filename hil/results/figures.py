"""The judge's and the tally's records, read out as figures in the user's units."""

import math
from typing import Any

import numpy as np

from fsw.config.values import RAD_S_PER_RPM
from fsw.maths.attitude import euler_zyx_deg
from fsw.state import Mode, Reason
from hil.results.cautions import flight_cautions
from hil.results.judge import NEVER, Judge, Moments, final_cost
from hil.results.rest import rest_threshold
from hil.results.tally import Tally
from hil.scenario import Scenario
from hil.summary import Result


def read_result(judge: Judge, tally: Tally, scenario: Scenario) -> Result:
    last, use, eclipses, health = judge.last, judge.use, judge.eclipses, tally.health
    changes = [
        {"time_s": change.time_s, "mode": _word(Mode, change.mode)}
        | {"reason": _word(Reason, change.reason)}
        for change in tally.changes[: tally.change_count]
    ]
    switches = tally.hand_overs if scenario.vehicle.jets else 0
    figures = {
        "steps": tally.steps,
        "at_rest": bool(last.quaternion.any() and judge.rate_error_rad_s < judge.rest_rate_rad_s),
        "pointed": bool(judge.settled_at_s != NEVER),
        "settle_time_s": _time(judge.settled_at_s),
        "cost": final_cost(judge),
        "rest": rest_threshold(scenario),
        "final": {
            "time_s": last.time_s,
            "quaternion_xyzw": judge.attitude.tolist(),
            "euler_zyx_deg": euler_zyx_deg(judge.attitude.tolist()),
            "rate_rad_s": last.rate_rad_s.tolist(),
            "rate_error_rad_s": judge.rate_error_rad_s,
            "wheel_speed_rpm": (
                last.wheel_speed_rad_s[: judge.wheel_count] / RAD_S_PER_RPM
            ).tolist(),
            "pointing_error_deg": math.degrees(judge.target.pointing_error_rad)
            if judge.target.known
            else None,
            "mode": _word(Mode, tally.mode),
            "reason": _word(Reason, tally.reason),
            "target_unreachable": bool(tally.target_unreachable),
        },
        "pointing": {"source": "truth", "within_time_s": _time(judge.within_at_s)}
        | _moments_deg(judge.error, "")
        | _moments_deg(judge.daylight_error, "daylight_"),
        "eclipses": {
            "count": eclipses.count,
            "recovery_s": eclipses.recovery_s[: eclipses.count].tolist(),
            "worst_recovery_s": eclipses.worst_recovery_s if eclipses.count else None,
        },
        "peak": {
            "rate_rad_s": math.sqrt(judge.peak_rate_squared),
            "wheel_speed_rpm": use.peak_wheel_speed_rad_s / RAD_S_PER_RPM,
            "wheel_torque_nm": use.peak_wheel_torque_nm,
            "jet_torque_nm": use.peak_jet_torque_nm,
            "dipole_a_m2": use.peak_dipole_a_m2,
        },
        "saturation": {
            "torque_s": tally.torque_limited_steps * scenario.step_s,
            "speed_s": tally.speed_limited_steps * scenario.step_s,
        },
        "jets": {
            "impulse_nms": use.jet_impulse_nms,
            "pulses": use.jet_pulses,
            "switches": switches,
            "switch_time_s": tally.first_hand_over_s if switches else None,
        },
        "modes": {
            "count": tally.change_count,
            "sequence": [change["mode"] for change in changes],
            "changes": changes,
        },
        "health": _fields(health)
        | {
            "failed_wheels": (np.flatnonzero(health.wheel_failed) + 1).tolist(),
            "watchdog_trips": judge.watchdog.count,
        },
        "riccati": _fields(tally.solves) | {"fixed_gain_steps": tally.fixed_gain_steps},
        "gamma": {
            "least": tally.least_gamma or None,
            "greatest": tally.greatest_gamma or None,
            "raises": tally.gamma_raises,
        },
        "cautions": flight_cautions(scenario, judge, tally),
    }
    return Result.model_validate(figures)


def _fields(record: Any) -> dict[str, Any]:
    return dict(zip(record.dtype.names, record.item(), strict=True))


def _word(names: type[Mode] | type[Reason], number: int) -> str:
    return names(number).name.lower()


def _time(time_s: float) -> float | None:
    return None if time_s == NEVER else time_s


def _moments_deg(moments: Moments, prefix: str) -> dict[str, float | None]:
    if not moments.count:
        return {f"{prefix}worst_deg": None, f"{prefix}rms_deg": None}
    return {
        f"{prefix}worst_deg": math.degrees(moments.worst),
        f"{prefix}rms_deg": math.degrees(math.sqrt(moments.sum_of_squares / moments.count)),
    }
