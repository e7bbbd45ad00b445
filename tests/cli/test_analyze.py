import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from rotortrim.cli.main import build_app
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.signature import save_signature
from tests.recordings.known_fault import signature

T05 = Path(__file__).parents[2] / "examples" / "recordings" / "T05"


def run(*words):
    return CliRunner().invoke(build_app(), list(map(str, words)), catch_exceptions=False).stdout


def test_the_first_lines_say_which_turbine_why_which_blade_and_what_to_do():
    first, second, *_ = run("analyze", T05).splitlines()
    assert first == "T05: Pitch misalignment on blade 3."
    assert second.startswith("What to do:")


def test_json_has_the_contracts_keys_and_each_alarm_once():
    found = json.loads(run("analyze", T05 / "1.parquet", T05 / "2.parquet", "--json"))
    (alarm,) = found["alarms"]
    assert (alarm["cause"], alarm["blades"]) == ("pitch", [3])
    assert 0 < alarm["after_s"] < 1200
    assert found["pitch_error_deg"] is found["pitch_error_sd_deg"] is None
    assert set(found["one_p"]["accel_ss_m_s2"]) == {"amplitude", "phase_deg"}
    assert {"rotor_speed_rpm", "mass_imbalance", "warnings"} <= set(found)
    assert found["recorded_s"] == 1200
    assert not any("Left out" in warning for warning in found["warnings"])


def test_bad_input_is_one_line_and_status_2(tmp_path):
    (path := tmp_path / "notes.csv").write_text("a,b\n1,2\n3,4\n")
    command = [sys.executable, "-m", "rotortrim.cli", "analyze", path, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert done.stderr.startswith(f"error: {path}: no column is recognised")


def test_a_turbines_own_settings_are_found_by_its_folders_name(tmp_path):
    (config := tmp_path / "fleet.toml").write_text("[turbines.T05]\nazimuth_zero_deg = 90\n")
    assert "not 90°" in run("analyze", T05 / "1.parquet", "--config", config, "--json")
    other = run("analyze", T05 / "1.parquet", "--config", config, "--turbine", "T06", "--json")
    assert "no [turbines.T06]" in other


def test_a_report_is_written_with_the_verdict(tmp_path):
    run("analyze", T05 / "1.parquet", "--report", path := tmp_path / "T05.html")
    assert "Pitch misalignment on blade 3" in path.read_text("utf-8")


def test_names_from_a_file_stay_text_on_the_terminal(tmp_path):
    frame = pd.read_parquet(T05 / "1.parquet")[:600].assign(**{"[red]x[/red]\x1b[2J": 1.0})
    frame.to_parquet(path := tmp_path / "odd.parquet")
    printed = run("inspect", path)
    assert r"[red]x[/red]\x1b[2J" in printed
    assert "\x1b" not in printed


def test_inspect_shows_a_file_that_analyze_refuses_and_overwrites_nothing(tmp_path):
    (path := tmp_path / "raw.csv").write_text("t,ch1,ch2\n0,1,2\n1,3,4\n")
    printed = run("inspect", path, "--write", settings := tmp_path / "settings.toml")
    assert "cannot be analysed yet" in printed
    assert "ch1, ch2" in printed
    assert '# flap1_knm = ""' in settings.read_text("utf-8")
    with pytest.raises(InputError, match="Name a new file"):
        run("inspect", path, "--write", path)


def test_an_offset_that_the_pitch_channels_show_is_to_be_taken_off(tmp_path):
    frame = pd.read_parquet(T05 / "2.parquet")
    frame["pitch3_deg"] -= 0.6
    frame.to_parquet(tmp_path / "shown.parquet")
    save_signature(signature(), tmp_path / "type.json")
    words = run("analyze", tmp_path / "shown.parquet", "--signature", tmp_path / "type.json")
    words = " ".join(words.split())
    assert "Pitch misalignment from the trim alone" in words
    assert "Set the trim to zero. No blade needs turning." in words
    running = re.search(r"Blades from their mean (\S+)° (\S+)° (\S+)°", words).groups()
    assert list(map(float, running)) == pytest.approx((0.2, 0.2, -0.4), abs=0.04)
