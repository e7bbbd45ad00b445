"""Azimuth, speed and bridged holes, against signals whose truth is given."""

import numpy as np
import pytest

from rotortrim.models.sensors.spikes import find_spikes, judged_rows
from rotortrim.models.signals import azimuth_repair, azimuth_sources
from rotortrim.models.signals.smoothing import running_mean, wrapped
from rotortrim.models.signals.speed_from_spectrum import track_speed
from rotortrim.recordings.timing.bridging import bridge

TIME = np.arange(6000) / 10
SPEED = 1.1 + 0.1 * np.sin(TIME / 20)
AZIMUTH = 1.1 * TIME - 2 * np.cos(TIME / 20)


def noise(sd, shape=6000):
    return np.random.default_rng(1).normal(0, sd, shape)


def worst_deg(azimuth):
    return np.degrees(np.nanmax(np.abs(wrapped(azimuth - AZIMUTH))))


def test_a_mean_over_one_turn_removes_every_order():
    signal = 3 + np.sin(AZIMUTH) + np.cos(3 * AZIMUTH)
    np.testing.assert_allclose(running_mean(signal, AZIMUTH, 2 * np.pi), 3, atol=0.003)


def test_outliers_are_replaced_and_a_slip_is_kept():
    slip = 0.5 * (TIME > 300)
    measured = wrapped(AZIMUTH + slip + noise(0.002))
    measured[50::500] += 2
    mended = azimuth_repair.repair(TIME, measured, SPEED)
    assert mended.outliers == 12
    assert worst_deg(mended.azimuth - slip) < 0.5


def test_jitter_is_smoothed_and_the_run_out_is_kept():
    runout = 0.02 * np.sin(AZIMUTH + 1)
    mended = azimuth_repair.repair(TIME, wrapped(AZIMUTH + runout + noise(0.03)), SPEED)
    error = wrapped(mended.azimuth - AZIMUTH)
    assert 2 * np.mean(error * np.sin(AZIMUTH + 1)) == pytest.approx(0.02, rel=0.05)
    assert np.std(error - runout) < 0.01


@pytest.mark.parametrize("late_s", [0.0, 0.1, 0.3])
def test_an_azimuths_lag_shows_against_the_speed(late_s):
    late = np.interp(TIME - late_s, TIME, AZIMUTH) + noise(0.002)
    assert azimuth_repair.lag(TIME, late, 1.002 * SPEED)[0] == pytest.approx(late_s, abs=0.01)


def test_gravity_gives_the_azimuth_through_offsets_and_harmonics():
    edge = 900 + 3500 * np.sin(AZIMUTH) + 200 * np.cos(2 * AZIMUTH) + noise(50)
    assert worst_deg(azimuth_sources.from_gravity(TIME, edge)) < 3


def test_noise_gives_no_azimuth():
    assert np.isnan(azimuth_sources.from_gravity(TIME, noise(1))).all()


def test_a_pulse_and_the_speed_give_the_azimuth_finer_than_a_sample():
    pulse = (AZIMUTH % (2 * np.pi) < 0.3).astype(float)
    assert worst_deg(azimuth_sources.from_pulses(TIME, pulse, SPEED)) < 2.5  # A sample is 6.3°.


@pytest.mark.parametrize(
    ("orders", "tower_hz"),
    [
        ({1: 0.3, 3: 3, 6: 1}, 0.35),
        ({1: 0.5, 3: 3}, 0.35),
        ({3: 3, 6: 1, 9: 0.5}, 0.42),
        ({3: 3, 6: 1, 9: 0.5}, 0.27),  # At half of 3P, where only 9P tells the octave.
    ],
)
def test_the_speed_is_found_beside_a_tower_mode_that_is_far_stronger(orders, tower_hz):
    rotor = sum(size * np.cos(order * AZIMUTH) for order, size in orders.items())
    signal = rotor + 10 * np.cos(2 * np.pi * tower_hz * TIME) + noise(1)
    track = track_speed(signal[:, None], 10, 3, 0.4, 4)
    assert track.speed.mean() == pytest.approx(SPEED.mean(), rel=0.015)
    assert np.median(np.abs(track.speed / SPEED - 1)) < 0.02  # The speed swings by 9 %.


@pytest.mark.parametrize(("step", "unknown"), [(2, []), (20, [3001])])
def test_a_spike_is_mended_a_step_is_left_and_a_leap_is_unknown(step, unknown):
    signal = np.sin(AZIMUTH) + step * (TIME > 300) + noise(0.01)
    signal[[100, 2000, 2001]] += 5
    found = find_spikes(signal[:, None], np.zeros(1), judged_rows(len(signal)))
    assert found.rows[~np.isnan(found.mended)].tolist() == [100, 2000, 2001]
    assert found.rows[np.isnan(found.mended)].tolist() == unknown


def test_bridging_follows_ringing_that_a_straight_line_misses():
    signal = np.sin(14 * TIME) + 0.01 * np.sin(AZIMUTH) + noise(0.001)
    holes = noise(1) > 1.6
    lines = np.interp(TIME, TIME[~holes], signal[~holes])
    (bridged,) = bridge(lines[None], holes[None], 10)
    assert np.std((bridged - signal)[30:-30]) < 0.05 * np.std(lines - signal)
