import json

import pytest
from typer.testing import CliRunner

from benchmarks.physics_cases import EXAMPLE
from rotortrim.cli.main import build_app
from rotortrim.schemas.errors import InputError

PHASORS = EXAMPLE.with_name("phasors.csv")


def run(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False).stdout


def test_loss_prints_one_document_for_negative_errors_too():
    found = json.loads(run("loss", "--model", EXAMPLE, "--pitch-error", -2, 2, 0, "--json"))
    assert found["pitch_error_deg"] == [-2, 2, 0]
    assert found["power_loss_pct"] > found["annual_energy_loss_pct"] > 0


def test_loss_names_the_money_when_it_has_a_price():
    assert "worth" in run("loss", "--model", EXAMPLE, "--per-blade", "0,2,0", "--price", 60)


def test_invert_finds_the_faults_of_the_example_table():
    found = json.loads(run("invert", "--model", EXAMPLE, "--phasors", PHASORS, "--json"))
    assert found["pitch_error_deg"] == pytest.approx([-2 / 3, -2 / 3, 4 / 3], abs=0.15)
    assert found["mass_imbalance"]["kg_m"] == pytest.approx(500, rel=0.15)
    assert found["mass_imbalance"]["angle_deg"] == pytest.approx(240, abs=10)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (("loss", "--model", EXAMPLE), "--pitch-error"),
        (("loss", "--model", "none.fst", "--pitch-error", 0, 1, 0), r"none\.fst"),
        (("invert", "--phasors", PHASORS), "--model"),
        (("invert", "--model", EXAMPLE), "--phasors"),
    ],
)
def test_what_is_missing_is_named(words, named):
    with pytest.raises(InputError, match=named):
        run(*words)
