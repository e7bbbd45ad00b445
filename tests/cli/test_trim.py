import json

import pytest
from typer.testing import CliRunner

from rotortrim.cli.main import build_app
from rotortrim.schemas.errors import InputError
from rotortrim.simulator.recordings import Recording, write_recordings
from rotortrim.simulator.weather import Weather


def run(*words):
    words = ["trim", *map(str, words)]
    return CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    rows = [
        Recording(Weather(15, 6), (0, 1.8, 0), trim_deg=trim)
        for trim in ((0, 0, 0), (0.3, -0.6, 0.3))
    ]
    return write_recordings(tmp_path_factory.mktemp("probes"), rows)


def test_json_gives_the_absolute_offsets_to_set_next(manifest):
    advice = json.loads(run(manifest, "--json"))
    assert advice["action"] == "correct"
    assert advice["trim_deg"] == pytest.approx([0.6, -1.2, 0.6], abs=0.11)
    assert advice["pitch_error_deg"] == pytest.approx([-0.6, 1.2, -0.6], abs=0.1)


def test_a_person_reads_the_action_first_and_then_the_blade_to_move(manifest):
    text = run(manifest)
    assert text.startswith("Correct: set these offsets")
    assert "At the hub: Set the trim to zero, then turn blade 2" in text


def test_the_limits_of_a_settings_file_hold(manifest, tmp_path):
    (tmp_path / "site.toml").write_text("[trim]\nmax_offset_deg = 0.9\n")
    advice = json.loads(run(manifest, "--config", tmp_path / "site.toml", "--json"))
    assert min(advice["trim_deg"]) == -0.9


def test_a_missing_recording_is_named(tmp_path):
    (tmp_path / "steps.csv").write_text("file,trim1_deg,trim2_deg,trim3_deg\ngone.csv,0,0,0\n")
    with pytest.raises(InputError, match=r"line 2.*gone\.csv"):
        run(tmp_path / "steps.csv")
