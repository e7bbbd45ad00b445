"""``survey`` on OpenFAST recordings, and the tolerance that it judges by."""

import csv
import json
import os
import shutil
import subprocess
import sys
from importlib import metadata

import pytest

from rotortrim.schemas.diagnoses import Alarm, DetectionLimits, Diagnosis, MassImbalance, Reference
from rotortrim.schemas.results import Analysis
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.schemas.tolerance import within_tolerance
from tests.streams.worker.test_reloading import SIGNATURE

FORMULA = "=SUM(1,2)"


def rotortrim(*words, **environment):
    command = [sys.executable, "-m", "rotortrim.cli", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_a_site_is_ranked_and_judged_though_one_turbines_file_is_bad(records, tmp_path):
    site = tmp_path / "site"
    for name, source in {"T07": "T07", FORMULA: "T05", "T04": "T04", "T02": "T02"}.items():
        (site / name).mkdir(parents=True)
        shutil.copy(records / "fleet" / source / "1.parquet", site / name)
    shutil.copytree(site / "T02", site / ".snapshots")
    (site / "T01").mkdir()
    (site / "T01" / "1.parquet").write_text("cut short")
    outputs = ("--csv", tmp_path / "r.csv", "--report", tmp_path / "r.html")
    done = rotortrim("survey", site, "--signature", SIGNATURE, "--json", "--jobs", 2, *outputs)
    turbines = json.loads(done.stdout)["turbines"]
    # The worst blades are 1.83°, 0.4°, 0.2° and 0° from their means.
    assert [(one["turbine"], one["within_tolerance"]) for one in turbines] == [
        ("T07", False),
        (FORMULA, False),
        ("T04", True),
        ("T01", None),
        ("T02", True),
    ]
    assert all(one.keys() == set(Analysis.__struct_fields__) for one in turbines)
    assert "1.parquet" in turbines[3]["warnings"][0]
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["turbine"] for row in rows] == ["T07", f"'{FORMULA}", "T04", "T01", "T02"]
    assert float(rows[1]["pitch_error3_deg"]) == pytest.approx(-0.4, abs=0.06)
    assert (rows[3]["within_tolerance"], rows[3]["pitch_error1_deg"]) == ("unknown", "")
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<h2>Work order") == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("{}/absent",), "cannot be read"),
        (("{}/T01",), "has no subfolders"),
        (("{}", "--tolerance", "nan"), "--tolerance"),
        (("{}", "--csv", "{}/T01/1.csv"), "in no turbine's folder"),
        (("{}",), "No turbine could be read"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(tmp_path, words, cause):
    (tmp_path / "T01").mkdir()
    (tmp_path / "T01" / "1.csv").write_text("kept")
    done = rotortrim("survey", *(word.format(tmp_path) for word in words))
    (line,) = done.stderr.splitlines()
    assert (done.returncode, cause in line) == (2, True)
    assert (tmp_path / "T01" / "1.csv").read_text() == "kept"


def found(worst_deg=None, sd=0.02, cause=None, limit=0.25, mass=None, **more):
    alarm = cause and Alarm(turbine="T", id="1", cause=cause, time_s=0, onset_s=0, after_s=0)
    return Diagnosis(
        **{"turbine": "T", "origin_s": 0, "sequence": 1, "start_s": 0, "end_s": 30},
        alarms=(alarm,) if alarm else (),
        pitch_error_deg=None if worst_deg is None else (worst_deg, -worst_deg / 2, -worst_deg / 2),
        pitch_error_sd_deg=sd,
        mass_imbalance=mass and MassImbalance(kg_m=mass, angle_deg=0, sd_kg_m=100),
        detection_limits=DetectionLimits(pitch_deg=limit),
        **more,
    )


@pytest.mark.parametrize(
    ("diagnosis", "own", "within"),
    [
        (found(0.2, cause="pitch"), {}, True),
        (found(0.2, cause="pitch"), {"tolerance_deg": 0.1}, False),
        (found(0.33, cause="pitch"), {}, None),
        (found(0.1, sd=0.2, limit=1.0), {}, None),
        (found(1.0, trim_deg=(-1.0, 0.5, 0.5)), {}, True),
        (found(), {}, True),
        (found(limit=0.6), {}, None),
        (found(limit=None), {}, None),
        (found(cause="pitch"), {}, None),
        (found(0.0, cause="unknown"), {}, None),
        (found(0.0, reference=Reference()), {}, None),
        (found(0.0, cause="mass", mass=900), {}, None),
        (found(0.0, cause="mass", mass=900), {"tolerance_kg_m": 2000}, True),
        (found(0.0, cause="mass", mass=900), {"tolerance_kg_m": 500}, False),
        (found(0.0), {"tolerance_kg_m": 500}, None),
    ],
)
def test_a_rotor_passes_or_fails_only_where_the_data_can_say(diagnosis, own, within):
    assert within_tolerance(diagnosis, TurbineSettings(**own)) is within


def test_the_command_tells_its_version_and_completes_its_words():
    assert rotortrim("--version").stdout.split() == ["rotortrim", metadata.version("rotortrim")]
    asked = {
        "_ROTORTRIM_COMPLETE": "complete_bash",
        "COMP_WORDS": "rotortrim sur",
        "COMP_CWORD": "1",
    }
    assert rotortrim(**asked).stdout.split() == ["survey"]
