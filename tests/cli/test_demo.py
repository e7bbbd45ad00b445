import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.demo_seeds import failures
from rotortrim.jobs.demo import run_demo


def demo(*arguments):
    command = [sys.executable, "-m", "rotortrim.cli", "demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


@pytest.mark.long
def test_pitch_faults_are_trimmed_and_nothing_else_is_moved():
    fleet = run_demo(5, seed=1)
    kinds = {(any(each.truth.pitch_error_deg), any(each.truth.mass_kg_m)) for each in fleet}
    assert kinds == {(False, False), (True, False), (False, True)}
    assert [failures(turbine) for turbine in fleet] == [[]] * 5


@pytest.mark.long
def test_json_is_one_document_even_with_a_report(tmp_path):
    done = demo("--turbines", 2, "--seed", 3, "--json", "--report", tmp_path / "fleet.html")
    faulty, healthy = json.loads(done.stdout)["turbines"]
    errors = faulty["truth"]["pitch_error_deg"]
    assert np.ptp(np.add(errors, faulty["trim_deg"])) <= 0.2 < np.ptp(errors)
    (alarm,) = faulty["alarms"]
    assert (alarm["cause"], alarm["blades"]) == ("pitch", [np.argmax(np.abs(errors)) + 1])
    assert faulty["steps"] >= 1
    assert (healthy["alarms"], healthy["trim_deg"], healthy["steps"]) == ([], [0, 0, 0], 0)
    assert healthy["truth"]["mass_kg_m"] == 0
    assert "WT02" in (tmp_path / "fleet.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_verdict_comes_first_and_the_most_urgent_turbine_next():
    lines = demo("--turbines", 3).stdout.splitlines()
    assert lines[0] == "3 turbines: 1 in need of action, 1 trimmed, 1 with no alarm."
    assert lines[2].startswith("WT03  Mass imbalance on blade")


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--turbines", "0", "--turbines"),
        ("--seed", "-1", "--seed"),
        ("--report", "{}/absent/fleet.html", "cannot be written"),
        ("--report", "{}/data.csv", ".html"),
    ],
)
def test_bad_options_are_refused_in_one_line(tmp_path, option, value, cause):
    done = demo(option, value.format(tmp_path))
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())
