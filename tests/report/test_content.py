import sys
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.patches import Polygon

from rotortrim.report.charts import coleman_integrals
from rotortrim.report.document import check_report, write_report
from rotortrim.report.drawing import FAULT
from rotortrim.report.rotor import rotor_figure
from rotortrim.report.trace import Trace
from rotortrim.report.verdict import verdict
from rotortrim.schemas.diagnoses import Alarm, DetectionLimits, MassImbalance
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.operations import TrimStatus
from rotortrim.schemas.settings.turbine import TurbineSettings
from rotortrim.simulator.faults import Mass, PitchError, Shutdown
from rotortrim.simulator.makes import FIVE_MW
from tests.report.parts import watched


def alarm(cause, **more):
    return Alarm(turbine="T1", id=cause, cause=cause, time_s=0, onset_s=0, after_s=60, **more)


def clockwise_from_up_deg(direction):
    return np.angle(direction, deg=True) % 360


@pytest.mark.parametrize(("order", "angle_deg"), [("leading", 120), ("trailing", 240)])
def test_the_blade_named_is_the_blade_coloured(order, angle_deg):
    trace = Trace("T1", TurbineSettings(blade_order=order))
    trace.add([alarm("pitch", blades=(2,))])
    shapes = [each for each in rotor_figure(trace).axes[0].patches if isinstance(each, Polygon)]
    (marked,) = [shape for shape in shapes if to_hex(shape.get_facecolor()) == FAULT]
    right, up = max(marked.get_xy(), key=np.linalg.norm)
    assert clockwise_from_up_deg(up + 1j * right) == pytest.approx(angle_deg, abs=2)


@pytest.mark.parametrize(
    ("fault", "title", "angle_deg"),
    [
        (PitchError((0, -1, 0)), "Flap load (1P)", 120),
        (PitchError((0, 1, 0)), "Flap load (1P)", 300),
        (Mass((0, 9000, 0)), "Weight (edge 2P)", 120),
        (Mass((0, 0, 9000)), "Weight (edge 2P)", 240),
    ],
)
def test_coleman_paths_head_along_the_blade_that_carries_more(fault, title, angle_deg):
    path = coleman_integrals(watched(fault))[title]
    assert clockwise_from_up_deg(path[-1]) == pytest.approx(angle_deg, abs=10)


def test_uncalibrated_gauges_draw_no_path_towards_a_sound_blade():
    assert coleman_integrals(watched(installed=True)) == {}


def test_verdicts_name_cause_and_blade():
    assert verdict(watched()).level == "ok"
    assert "Pitch misalignment on blade 3" in verdict(watched(PitchError((0, 0, 1)))).headline
    heavy = verdict(watched(Mass((0, 9000, 0))))
    assert "Mass imbalance on blade 2" in heavy.headline
    assert "Move" not in heavy.action


@pytest.mark.parametrize(
    "blind",
    [
        {"seconds": 5},
        {"channels": ("rotor_speed_rpm", "power_kw")},
        {"channels": ("azimuth_deg", "flap1_knm")},
    ],
)
def test_data_that_could_show_nothing_is_never_called_healthy(blind):
    assert verdict(watched(PitchError((2, 0, 0)), **blind)).level == "unknown"


def test_a_clear_estimate_without_an_alarm_is_mentioned():
    trace = watched()
    mass = MassImbalance(kg_m=3000, angle_deg=0, sd_kg_m=400)
    trace.measured = msgspec.structs.replace(trace.measured, mass_imbalance=mass)
    assert "3,000 ± 400 kg·m" in verdict(trace).headline


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ((0.2, 1200), "rules out 0.2° or more between blades, and a mass imbalance of 1,200 kg·m"),
        ((0.2, None), "0.2° or more between blades; a mass imbalance could not have shown"),
        ((None, 700), "a mass imbalance of 700 kg·m or more; a pitch error could not have shown"),
    ],
)
def test_an_all_clear_says_what_it_rules_out_and_what_it_does_not(limits, words, tmp_path):
    trace, limits = watched(seconds=200), DetectionLimits(pitch_deg=limits[0], mass_kg_m=limits[1])
    trace.measured = msgspec.structs.replace(trace.measured, detection_limits=limits)
    write_report(tmp_path / "r.html", [trace], "simulated")
    assert words in verdict(trace).headline
    assert words in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_data_without_a_detection_limit_has_no_verdict():
    trace = watched(seconds=200)
    trace.measured = msgspec.structs.replace(trace.measured, detection_limits=DetectionLimits())
    assert verdict(trace).label == "No verdict"


def test_a_finished_trim_does_not_hide_a_heavy_blade():
    trace = watched()
    done = TrimStatus(turbine="T1", phase="done", steps=2, trim_deg=(0.4, -0.8, 0.4))
    trace.add([alarm("pitch", blades=(2,)), done])
    assert verdict(trace).level == "trimmed"
    trace.add([alarm("mass", blades=(1,))])
    assert verdict(trace).level == "act"
    assert verdict(trace).headline.startswith("Mass imbalance on blade 1")


def test_a_bad_gauge_sends_nobody_to_the_blades():
    trace = watched()
    trace.add([alarm("sensor_offset", blades=(1,), channel="flap1_knm")])
    assert verdict(trace) == ("check", "Sensor offset in flap1_knm.", "Zero the sensor again.")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("faults", "more", "figures", "lacking"),
    [
        ((Shutdown(),), {}, 1, 4),
        ((), {"channels": ("rotor_speed_rpm", "accel_fa_m_s2")}, 3, 3),
        ((PitchError((1, 0)),), {"make": replace(FIVE_MW, blades=2)}, 5, 1),
        ((PitchError((0, 0, 0, 1)),), {"make": replace(FIVE_MW, blades=4)}, 5, 1),
    ],
)
def test_any_rotor_and_any_data_get_the_figures_that_they_allow(
    tmp_path, faults, more, figures, lacking
):
    write_report(tmp_path / "r.html", [watched(*faults, seconds=300, **more)], "simulated")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("<img") == figures
    assert page.count("Not drawn") == lacking


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"pip install 'rotortrim\[report\]'"):
        check_report(tmp_path / "r.html")


def test_checking_the_path_leaves_an_earlier_report_as_it_was(tmp_path):
    (tmp_path / "r.html").write_text("earlier")
    check_report(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text() == "earlier"
