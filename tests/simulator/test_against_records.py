"""The simulator beside OpenFAST's records. Tests that rest on it mean little if it is kinder."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulator import gain_ratios, noise_ratios, texture, twins, two_point_spreads
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather

pytestmark = pytest.mark.long

TOWER_TOP = ["nod_moment", "yaw_moment"]
PITCH_SIGNALS = ["flap_mean", "edge_mean", "accel_fa", "accel_twist", *TOWER_TOP]
MASS_SIGNALS = ["edge_q_2p", "yaw_moment"]


@pytest.fixture(scope="module")
def steady(records):
    return [pair for pair in twins(records / "steady") if pair.fault]


@pytest.fixture(scope="module")
def turbulent(all_records):
    return [*twins(all_records / "calibration"), *twins(all_records / "fleet")]


def test_main_gains_match_in_size_and_phase(steady):
    for pair in steady:
        ratios = gain_ratios(pair)[MASS_SIGNALS if "mass" in pair.file else PITCH_SIGNALS]
        assert np.abs(ratios.to_numpy()) == pytest.approx(1, abs=0.1), pair.file
        assert np.angle(ratios, deg=True) == pytest.approx(0, abs=10), pair.file


@pytest.mark.parametrize("fault", ["pitch2", "mass"])
def test_side_to_side_gain_matches_at_both_winds(steady, fault):
    for pair in (pair for pair in steady if fault in pair.file):
        ratio = pair.simulated["accel_ss"].mean() / pair.record["accel_ss"].mean()
        assert abs(ratio - 1) < 0.2, pair.file


def test_no_observable_shows_a_fault_twice_as_strongly(steady):
    assert max(gain_ratios(pair).abs().max() for pair in steady) < 2


def test_pitch_gains_match_in_turbulence_from_light_wind_to_strong(turbulent):
    pitched = [pair for pair in turbulent if pair.file.endswith("-pitch.parquet")]
    assert len(pitched) == 8
    for pair in pitched:
        ratios = gain_ratios(pair)
        assert (ratios[["flap_mean", *TOWER_TOP]] - 1).abs().max() < 0.25, pair.file
        # The edge's gain is a small difference of large terms, and too weak near cut-out.
        assert 0.65 < ratios["edge_mean"].real < 1.25, pair.file


def test_every_observable_is_about_as_noisy_in_every_band_of_wind(turbulent):
    ratios = noise_ratios(turbulent)
    assert len(ratios) == 13
    assert ratios.drop("power").min(axis=None) > 0.8
    assert ratios.loc["power"].min() > 0.7
    assert ratios.max(axis=None) < 2
    assert (np.log(ratios).mean() > 0).all(), "on the whole it must be the noisier"


def test_noise_is_as_heavy_tailed_and_as_correlated(turbulent):
    record = texture([pair.record for pair in turbulent])
    simulated = texture([pair.simulated for pair in turbulent])
    assert (simulated["tails"] > 0.85 * record["tails"]).all()
    assert (simulated["memory"] > record["memory"] - 0.07).all()
    assert (simulated.mean() > 0.98 * record.mean()).all()


def test_two_point_rule_does_no_better_than_around_openfast():
    # There it left 0.1 to 2.1° after one correction, and 0.0 to 0.4° after two.
    first, second = two_point_spreads(3).T
    assert first.max() > 1.5
    assert first.mean() > 0.5
    assert second.max() >= 0.2


@pytest.mark.parametrize("wind", [8, 15])
def test_channels_and_levels_are_those_of_the_records(records, wind):
    record = pd.read_parquet(records / "steady" / f"u{wind:02}-healthy.parquet")
    simulated = pd.DataFrame(
        SimulatedTurbine(weather=Weather(wind, 0, upflow_deg=0), installed=False).run(240)
    )
    assert sorted(simulated) == sorted(record)
    for channel in ("rotor_speed_rpm", "power_kw", "flap1_knm", "wind_speed_m_s"):
        assert simulated[channel].mean() == pytest.approx(record[channel].mean(), rel=0.07)
    assert simulated["pitch1_deg"].mean() == pytest.approx(record["pitch1_deg"].mean(), abs=1)

    def weight(table, blade):
        return np.mean(table[f"edge{blade}_knm"] * np.exp(-1j * np.radians(table["azimuth_deg"])))

    for blade in (1, 2, 3):
        assert weight(simulated, blade) == pytest.approx(weight(record, blade), rel=0.05)
