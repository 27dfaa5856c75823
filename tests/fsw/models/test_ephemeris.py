from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from fsw.config.orbit import EARTH_MU_M3_S2, Orbit
from fsw.jit import new
from fsw.models.ephemeris import locate, prepare_ephemeris, sun_direction
from fsw.state import Estimate

ANGLES = st.floats(-720, 720)


def state_at(orbit, time_s):
    estimate = new(Estimate)
    estimate.time_s = time_s
    locate(prepare_ephemeris(orbit), estimate)
    return estimate.position_m.copy(), estimate.velocity_m_s.copy()


@st.composite
def orbits(draw, j2):
    e = draw(st.floats(0, 0.98))
    return Orbit(
        semi_major_axis_km=7000 / (1 - e),
        eccentricity=e,
        inclination_deg=draw(st.floats(0, 180)),
        raan_deg=draw(ANGLES),
        argument_of_perigee_deg=draw(ANGLES),
        mean_anomaly_deg=draw(ANGLES),
        j2=j2,
    )


@given(orbits(j2=False))
def test_the_orbit_obeys_newtons_law(orbit):
    def gravity(_, state):
        return [*state[3:], *(-EARTH_MU_M3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    start = np.concatenate(state_at(orbit, 0.0))
    flown = solve_ivp(gravity, (0, 4000), start, method="DOP853", rtol=1e-11, atol=1e-6).y[:, -1]
    assert state_at(orbit, 4000.0)[0] == pytest.approx(flown[:3], abs=0.1)


@given(orbits(j2=True), st.floats(0, 1e6))
def test_the_velocity_is_the_rate_of_a_drifting_position(orbit, time_s):
    before, after = (state_at(orbit, time_s + offset)[0] for offset in (-0.05, 0.05))
    assert state_at(orbit, time_s)[1] == pytest.approx((after - before) / 0.1, abs=1e-3)


@pytest.mark.parametrize("estimator", ["gyro", "mekf"])
def test_the_flight_software_knows_where_the_plant_is_with_any_estimator(rig, estimator):
    flight = rig("amazonia1-orbit", f"estimation.filter={estimator}", "step_s=0.25").fly(600)
    flight.sense()
    flight.step()
    estimate = flight.telemetry.estimate
    assert estimate.position_m == pytest.approx(flight.truth.position_m, abs=1e-3)
    assert estimate.velocity_m_s == pytest.approx(flight.truth.velocity_m_s, abs=1e-6)


@pytest.mark.parametrize(
    ("moment", "longitude_deg"),
    [
        ((2000, 3, 20, 7, 35), 0),
        ((2017, 6, 21, 4, 24), 90),
        ((2020, 9, 22, 13, 31), 180),
        ((2024, 12, 21, 9, 20), 270),
    ],
)
def test_the_sun_keeps_the_equinoxes_and_solstices(moment, longitude_deg):
    days = (datetime(*moment, tzinfo=UTC) - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds()
    longitude, obliquity = np.radians([longitude_deg, 23.438])
    sine = np.sin(longitude)
    expected = [np.cos(longitude), sine * np.cos(obliquity), sine * np.sin(obliquity)]
    assert sun_direction(days / 86400) == pytest.approx(expected, abs=np.radians(0.01))
