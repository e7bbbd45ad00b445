"""The whole pipeline around simulated turbines."""

import pytest

from benchmarks import trim_safety
from benchmarks.trim_series import SERIES, STEADY, ours, simulated_signature
from benchmarks.two_point import two_point_imbalance
from rotortrim.jobs.closed_loop import ClosedLoop
from rotortrim.schemas.channels import WIND
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.trim import TrimSettings
from rotortrim.simulator.faults import PitchError, SensorGain, WhiteNoise
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.makes import THREE_MW
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.streams.rebalance import session

MARK = 1e-6


@pytest.mark.parametrize("name", ["B", "D", "F", "G5"])
def test_the_papers_series_end_within_a_tenth_in_three_steps(name):
    assert ours(SERIES[name], seed=1, installed=False).after(3) <= 0.1 + MARK


@pytest.mark.parametrize("name", ["D", "F"])
def test_they_end_within_a_tenth_with_installed_sensors_too(name):
    assert ours(SERIES[name], seed=1).spreads_deg[-1] <= 0.1 + MARK


@pytest.mark.parametrize("name", ["A", "D"])
@pytest.mark.long
def test_a_signature_reaches_two_tenths_in_one_step_after_its_probe(name):
    run = ours(SERIES[name], seed=1, signature=simulated_signature(THREE_MW))
    assert run.after(2) <= 0.2 + MARK


@pytest.mark.parametrize("anemometer", [0.8, 1.2])
def test_five_decibels_and_a_wrong_anemometer_still_end_within_a_tenth(anemometer):
    run = ours(STEADY, seed=1, faults=(WhiteNoise(5), SensorGain(WIND, anemometer)))
    assert run.spreads_deg[-1] <= 0.1 + MARK


def test_the_baseline_finds_a_linear_rotors_balance_exactly():
    error, gain, trims = 1 - 2j, 3 + 1j, [0j, 1.5 + 0j]
    assert two_point_imbalance(trims, [gain * (error + t) for t in trims]) == pytest.approx(error)


def test_no_more_turbines_trim_at_once_than_the_cap_allows():
    turbines = [SimulatedTurbine(faults=[PitchError((0, 1.5, 0))], seed=seed) for seed in range(3)]
    loop = ClosedLoop(
        Fleet(settings=Settings(mode="auto", trim=TrimSettings(max_concurrent=2))),
        [SimulatedGateway(f"WT{number}", turbine) for number, turbine in enumerate(turbines)],
    )
    most = 0
    while loop.elapsed_s < 2 * 3600 and max(turbine.spread_deg for turbine in turbines) > 0.2:
        loop.step(60)
        most = max(
            most, sum(s.needs_slot and bool(loop.commands[t]) for t, s in loop.status.items())
        )
    assert most == 2
    assert max(turbine.spread_deg for turbine in turbines) <= 0.2


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.long) for n in range(6, 14))]
)
def test_random_mishaps_do_no_harm(seed):
    assert trim_safety.run(seed).harms == ()


@pytest.mark.parametrize("seed", [9737, 9848])
def test_a_heavy_blade_with_no_signature_draws_no_move(seed):
    """From the start on root gauges alone, and from mid-run on accelerometers."""
    assert not trim_safety.run(seed).moved


@pytest.mark.long
def test_the_random_runs_notice_a_session_that_does_not_go_back(monkeypatch):
    end = session.end
    monkeypatch.setattr(
        session,
        "end",
        lambda turn, own, phase, _, reason: end(turn, own, phase, own.trim_deg, reason),
    )
    # In this one, two pitch drives are wired to each other's blade.
    assert "ended worse" in trim_safety.run(6).harms
