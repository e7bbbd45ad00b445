import pytest

from rotortrim.cli import status_view
from rotortrim.report.trace import Trace
from rotortrim.schemas.diagnoses import Alarm, DetectionLimits, Diagnosis, MassImbalance
from rotortrim.schemas.operations import Findings, TrimStatus
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.status import FleetStatus, ranked


def turbine(name, cause=None, trimming=None, now_s=1600, **found):
    alarms = [Alarm(turbine=name, id="1", cause=cause, blades=(1,), time_s=0, onset_s=0, after_s=0)]
    block = {"origin_s": 0, "sequence": 1, "start_s": 0, "end_s": 30, "received_s": 1000}
    diagnosis = Diagnosis(turbine=name, alarms=tuple(alarms) if cause else (), **block, **found)
    trimming = trimming and TrimStatus(turbine=name, **trimming)
    return Trace.live(name, Settings(), diagnosis, trimming, now_s)


def fleet(*traces):
    return FleetStatus(halt=None, queue=[], turbines=[trace.now for trace in traces])


def print_fleet(*traces):
    status_view.print_fleet(fleet(*traces), traces, top=1)


def print_turbine(trace):
    status_view.print_turbine(fleet(trace), trace)


def test_the_fleet_is_ranked_by_what_needs_doing_and_then_by_cost():
    worst_first = [
        turbine("g", trimming={"phase": "failed", "failed": True}),
        turbine("f", "pitch", pitch_error_deg=(0, 1, -1), annual_energy_loss_pct=2.0),
        turbine("e", "pitch", pitch_error_deg=(0, 2, -2), annual_energy_loss_pct=1.0),
        turbine("d", "mass", mass_imbalance=MassImbalance(kg_m=900, angle_deg=0, sd_kg_m=9)),
        turbine("c", "sensor_gain"),
        turbine("a"),
        turbine("b"),
    ]
    worst_first = [trace.now for trace in worst_first]
    assert ranked(reversed(worst_first)) == worst_first


def test_what_is_left_counts_the_trim_and_may_come_from_probes():
    findings = Findings(pitch_error_deg=(1.0, -0.5, -0.5))
    trimming = {"phase": "measuring", "findings": findings, "trim_deg": (-0.8, 0.4, 0.4)}
    assert turbine("a", "pitch", trimming).now.spread_deg == pytest.approx(0.3)


def test_the_table_shows_cost_and_age_and_a_command_that_is_safe_to_paste(capsys):
    waiting = {"phase": "awaiting_approval", "proposal": 2, "proposed_trim_deg": (0.1, 0, -0.1)}
    one = turbine("-a; rm x", "pitch", waiting, annual_energy_loss_mwh=160.0)
    print_fleet(one, turbine("b"))
    shown = capsys.readouterr().out
    assert "160" in shown and "10 min" in shown and "1 more" in shown
    assert "rotortrim approve --proposal 2 -- '-a; rm x'" in shown


def test_no_alarm_comes_with_what_it_rules_out(capsys):
    limits = DetectionLimits(pitch_deg=0.2)
    status = turbine("a", detection_limits=limits)
    assert status.now.detection_limits == limits
    print_fleet(status)
    assert "0.2°, not mass" in capsys.readouterr().out
    print_turbine(status)
    said = " ".join(capsys.readouterr().out.split())
    assert "rules out 0.2° or more between blades; a mass imbalance could not have shown" in said


def test_a_turbine_whose_data_rules_nothing_out_has_no_verdict(capsys):
    clear = turbine("a", detection_limits=DetectionLimits(pitch_deg=1.0))
    vague = turbine("d", detection_limits=DetectionLimits(pitch_deg=1.1, mass_kg_m=900))
    assert vague.now.verdict == "undetermined"
    blind, alarmed = turbine("b"), turbine("c", "sensor_gain")
    verdicts = [one.verdict for one in ranked(fleet(clear, blind, alarmed).turbines)]
    assert verdicts == ["alarm", "undetermined", "no_alarm"]
    for show in (print_turbine, print_fleet):
        show(blind)
        assert "No fault could have shown" in capsys.readouterr().out


def test_an_old_all_clear_is_none(capsys):
    print_fleet(
        turbine("a", now_s=1000 + 3 * 86_400, detection_limits=DetectionLimits(pitch_deg=0.2))
    )
    assert "No data has come for 3 days" in capsys.readouterr().out


def test_under_a_trim_that_overshoots_the_finding_and_the_advice_agree(capsys):
    sizes = {"pitch_error_deg": (1.07, -0.53, -0.53), "pitch_error_sd_deg": 0.02}
    print_turbine(turbine("a", "pitch", trim_deg=(-1.6, 0.8, 0.8), **sizes))
    said = capsys.readouterr().out
    assert "blade 1: 1.6° too far towards feather without the trim" in said
    assert "Set the trim to zero, then turn blade 1 by 1.6° towards stall" in said
    assert "too far towards stall" not in said
