import numpy as np
import pytest


def energy(run):
    return 0.5 * np.sum(run.rate @ run.inertia * run.rate, axis=1)


def test_the_momentum_falls_exponentially(flown):
    run = flown("classical-rate-damping", "duration_s=10")
    momentum = np.linalg.norm(run.rate @ run.inertia, axis=1)
    assert momentum == pytest.approx(momentum[0] * np.exp(-run.time / 5), rel=0.003)


def test_bang_bang_fires_one_pair_takes_energy_at_its_rate_and_then_stays_shut(flown):
    run = flown("classical-bang-bang")
    torque, fast = run.truth["jet_torque_nm"][1:], np.abs(run.rate[:-1]).max(axis=1)
    assert np.count_nonzero(torque, axis=1).max() == 1 and not torque[-1000:].any()
    moving = fast > 0.02
    assert np.diff(energy(run))[moving] / 0.01 == pytest.approx(-0.05 * fast[moving], rel=0.02)


def test_the_switching_term_stops_the_body_only_if_it_outweighs_the_disturbance(flown):
    robust = flown("classical-switching")
    assert (np.diff(energy(robust))[np.abs(robust.rate[1:]).min(axis=1) > 1e-3] < 0).all()
    weak = flown("classical-switching", "control.rate_damping.switching_nm=0.002")
    assert np.linalg.norm(weak.rate[-1]) > 20 * np.linalg.norm(robust.rate[-1])


def test_bang_bang_detumbles_past_the_modulator_that_the_pointing_law_then_uses(flown):
    alone = flown("classical-bang-bang", "duration_s=60")
    first = (
        "control={law='pid', pid.bandwidth_rad_s=0.165, detumble_law='rate-damping'}",
        "modes.detumble_above_rad_s=0.1",
    )
    both = flown("classical-bang-bang", "duration_s=60", *first)
    handed = np.argmax(np.linalg.norm(both.rate, axis=1) < 0.05)
    assert handed > 100 and (both.rate[:handed] == alone.rate[:handed]).all()
    unmodulated = flown(
        "classical-bang-bang", "duration_s=60", *first, "control.jets.modulator=none"
    )
    assert np.linalg.norm(both.angle[-1]) < 0.5 * np.linalg.norm(unmodulated.angle[-1])
