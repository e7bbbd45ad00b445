import json

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.stock_loop import balance, trim
from rotortrim.api import InputError, Settings, analyze
from rotortrim.cli.main import build_app
from rotortrim.jobs.balance import advise_weights
from rotortrim.jobs.fleet import load_fleet
from rotortrim.models.correction.weights import counterweights
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.simulator.faults import Mass, PitchError, SensorOffset
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.simulator.recordings import Recording, write_recordings
from rotortrim.simulator.sensors import STOCK, fitted
from rotortrim.simulator.weather import Weather

HEAVY = Mass((0, 2000, 0))
PLATE = Settings(turbine=FIVE_MW.nameplate())


def runs(folder, *trials, faults=(HEAVY,)):
    rows = [
        Recording(Weather(wind), mass_kg_m=trial, seconds=1200, faults=faults)
        for wind, trial in zip((7, 8.5), ((), *trials), strict=False)
    ]
    return write_recordings(folder, rows, seed=1, channels=fitted(STOCK, 3))


def left_by(weights):
    total = np.array(HEAVY.per_blade, float)
    for weight in weights:
        total[weight["blade"] - 1] += weight["kg"] * weight["radius_m"]
    return abs(asymmetry(total))


def as_dicts(advice):
    return [{"blade": w.blade, "kg": w.kg, "radius_m": w.radius_m} for w in advice.weights]


@pytest.mark.parametrize("blades", [3, 4])
@pytest.mark.parametrize("angle", np.radians([0, 50, 120, 200, 330]))
def test_weights_are_never_negative_lie_on_two_blades_and_cancel_the_imbalance(blades, angle):
    weights = counterweights(900 * np.exp(1j * angle), blades)
    assert weights.min() >= 0 and (weights > 1e-9).sum() <= 2
    assert asymmetry(weights) == pytest.approx(-900 * np.exp(1j * angle))


def test_one_trial_weight_leaves_under_a_quarter_with_no_signature():
    assert balance(seed=1, seconds=1800) < 0.25


def test_the_command_gives_kilograms_and_what_is_left(tmp_path):
    manifest = runs(tmp_path, (2000, 0, 0))
    done = CliRunner().invoke(build_app(), ["balance", str(manifest), "--radius", "25", "--json"])
    answer = json.loads(done.stdout)
    assert {weight["blade"] for weight in answer["weights"]} == {1, 3}
    assert left_by(answer["weights"]) < min(500, 3 * answer["left_kg_m"])


def test_a_trial_weight_makes_up_for_a_wrong_azimuth_zero(tmp_path):
    manifest = runs(tmp_path, (2000, 0, 0), faults=(HEAVY, SensorOffset("azimuth_deg", 130)))
    advice = advise_weights(manifest, 25, Fleet())
    assert left_by(as_dicts(advice)) < 500
    assert "trial_off_azimuth" in [note.code for note in advice.notes]


def test_the_operators_blade_numbers_are_kept(tmp_path):
    manifest = runs(tmp_path, (2000, 0, 0))
    trailing = Fleet(settings=Settings(turbine=TurbineSettings(blade_order="trailing")))
    assert {w.blade for w in advise_weights(manifest, 25, trailing).weights} == {1, 2}


def test_one_run_needs_a_signature_or_else_asks_for_a_trial(tmp_path):
    manifest = runs(tmp_path)
    blind = advise_weights(manifest, 25, Fleet())
    assert (blind.action, blind.weights) == ("trial", ())
    assert left_by(as_dicts(advise_weights(manifest, 25, load_fleet(PLATE)))) < 0.35 * 2000
    mass = analyze(tmp_path / "01.parquet", settings=PLATE).mass_imbalance
    assert abs(asymmetry(np.add(mass.weights_kg_m, HEAVY.per_blade))) < 0.35 * 2000


def test_it_refuses_beside_a_pitch_fault_that_it_cannot_separate(tmp_path):
    manifest = runs(tmp_path, (2000, 0, 0), faults=(Mass((0, 800, 0)), PitchError((2, 0, 0))))
    advice = advise_weights(manifest, 25, Fleet())
    assert (advice.action, advice.weights) == ("refuse", ())
    assert "pitch" in advice.reason


@pytest.mark.parametrize("radius", [0, -3, 70, float("nan")])
def test_a_radius_off_the_blade_is_refused(tmp_path, radius):
    with pytest.raises(InputError, match="radius"):
        advise_weights(tmp_path / "none.csv", radius, Fleet(settings=PLATE))


@pytest.mark.parametrize("seed", [0, 2], ids=["stiff tower", "soft tower"])
@pytest.mark.long
def test_two_accelerometers_and_a_nameplate_trim_a_rotor(seed):
    assert trim(seed).after_deg <= 0.2
