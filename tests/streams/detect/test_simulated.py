"""Detection on simulated turbines: what changes in mid-stream, and what only looks like a fault."""

from dataclasses import replace
from functools import cache

import msgspec
import numpy as np
import pytest

from benchmarks.accuracy import score
from benchmarks.fleets import (
    SENSOR_SETS,
    Case,
    changing_weather,
    detect,
    fleet_with,
    simulated_blocks,
    simulated_signature,
    without,
)
from rotortrim.schemas.base import Tally
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.operations import Control
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.simulator import faults as f
from rotortrim.simulator.makes import FIVE_MW, SOFT_TOWER, THREE_MW
from rotortrim.simulator.weather import Weather
from rotortrim.streams.detect.stage import DetectStage
from rotortrim.streams.detect.state import DetectState
from rotortrim.streams.state_codec import StateCodec

signature = cache(simulated_signature)
either = pytest.mark.parametrize(
    "signed",
    [pytest.param(True, id="signature", marks=pytest.mark.long), pytest.param(False, id="none")],
)
REAL_GAUGES = (
    f.SensorOffset("flap1_knm", 150),
    f.SensorOffset("flap2_knm", -220),
    f.SensorOffset("edge1_knm", -40),
    f.SensorOffset("edge3_knm", 90),
    f.SensorGain("flap3_knm", 1.03),
    f.SensorGain("edge1_knm", 1.01),
    f.SensorGain("edge2_knm", 0.975),
)


def fleet(signed, make=FIVE_MW, **turbine):
    return fleet_with(
        signature(make) if signed else None, TurbineSettings(blades=make.blades, **turbine)
    )


@cache
def hour(*faults, make=FIVE_MW, seed=1, installed=False):
    return simulated_blocks(faults, changing_weather(seed), make, seed, installed=installed)


def life(outcome):
    return [(alarm.status, alarm.cause, alarm.blades) for alarm in outcome.messages]


@either
def test_a_fault_in_mid_stream_is_dated_and_sized_from_its_onset(signed):
    outcome = detect(hour(f.PitchError((0, 0, 0.5), onset_s=1500)), fleet(signed))
    assert outcome.causes == [("pitch", (3,))]
    assert outcome.alarms[0].onset_s == pytest.approx(1500, abs=60)
    assert 1500 < outcome.messages[0].time_s < 1700
    if signed:
        assert outcome.pitch_miss_deg((0, 0, 0.5)) < 0.045


@pytest.mark.long
def test_a_second_bad_blade_updates_the_alarm():
    outcome = detect(
        hour(f.PitchError((1, 0, 0)), f.PitchError((0, 0, -0.8), onset_s=1800)), fleet(True)
    )
    assert life(outcome) == [("raised", "pitch", (1,)), ("updated", "pitch", (1, 3))]
    assert [alarm.revision for alarm in outcome.messages] == [0, 1]
    assert len({alarm.id for alarm in outcome.messages}) == 1


@either
@pytest.mark.long
def test_ice_raises_a_mass_alarm_that_clears(signed):
    outcome = detect(
        hour(f.Mass((0, 4000, 0), onset_s=500, end_s=1800, growth_s=300)), fleet(signed)
    )
    (alarm,) = outcome.alarms
    assert (alarm.cause, alarm.blades, alarm.status) == ("mass", (2,), "cleared")
    assert 500 < outcome.messages[0].time_s < 1800 < alarm.time_s


@either
@pytest.mark.long
def test_a_mended_gauge_clears_its_alarm(signed):
    outcome = detect(hour(f.SensorGain("edge3_knm", 1.05, onset_s=800, end_s=2000)), fleet(signed))
    assert [(a.cause, a.channel, a.status) for a in outcome.alarms] == [
        ("sensor_gain", "edge3_knm", "cleared")
    ]


@either
@pytest.mark.parametrize(
    "faults",
    [
        (f.IndividualPitch(),),
        (f.Curtailment(0.3, onset_s=900),),
        (f.Shutdown(onset_s=900, end_s=1500), f.Storm(onset_s=2200, end_s=2800)),
        (f.TowerTilt(), f.BladePassing(), f.SensorOffset("accel_ss_m_s2", 0.5)),
    ],
    ids=["individual pitch", "curtailment", "stops", "real accelerometers"],
)
def test_what_a_healthy_turbine_goes_through_raises_no_alarm(signed, faults):
    for dropped in SENSOR_SETS.values():
        assert not detect(without(hour(*faults), dropped), fleet(signed)).messages


@either
def test_shear_yaw_error_and_wakes_raise_no_alarm(signed):
    harsh = {"wake_pct": 35, "yaw_error_deg": 20, "shear_exponent": 0.45}
    weathers = [replace(w, **harsh) if n % 2 else w for n, w in enumerate(changing_weather(2))]
    assert not detect(simulated_blocks((), weathers), fleet(signed)).messages


@pytest.mark.parametrize("control", [f.IndividualPitch(), f.Curtailment(0.3)])
@pytest.mark.long
def test_a_pitch_fault_is_still_found_under_other_control(control):
    outcome = detect(hour(control, f.PitchError((0, 1, 0))), fleet(True))
    assert outcome.causes == [("pitch", (2,))]
    assert outcome.pitch_miss_deg((0, 1, 0)) < min(0.1, 3 * outcome.last.pitch_error_sd_deg)


def test_a_bad_gauge_is_left_out_of_a_real_faults_size():
    outcome = detect(hour(f.SensorOffset("flap2_knm", 400), f.PitchError((1, 0, 0))), fleet(True))
    assert outcome.causes == [("pitch", (1,)), ("sensor_offset", (2,))]
    assert outcome.pitch_miss_deg((1, 0, 0)) < 0.06
    assert not any(name.startswith("flap") for name in outcome.last.observed)


@either
@pytest.mark.parametrize("sensors", ["all", "root moments"])
def test_uncalibrated_gauges_earn_one_note_and_no_alarm(signed, sensors):
    outcome = detect(without(hour(*REAL_GAUGES), SENSOR_SETS[sensors]), fleet(signed))
    assert outcome.messages == []
    assert [note.code for note in outcome.last.notes].count("uncalibrated_gauges") == 1
    ideal = detect(without(hour(), SENSOR_SETS[sensors]), fleet(signed))
    assert "uncalibrated_gauges" not in [note.code for note in ideal.last.notes]


@either
@pytest.mark.long
def test_changes_are_found_from_an_accepted_reference(signed):
    blocks = hour(*REAL_GAUGES, f.PitchError((1, 0, 0)), f.PitchError((0, 0.6, 0), onset_s=2700))
    stage, states = DetectStage(fleet(signed)), {}
    order = Control(turbine="WT", action="accept", id="first")
    assert stage.step(states, [*blocks[:3], order])[-1] == Tally("WT", "reference_refused")
    outputs = stage.step(states, [*blocks[3:60], msgspec.structs.replace(order, id="second")])
    assert outputs[-1] == Tally("WT", "reference_accepted")
    assert [one for one in outputs if isinstance(one, Alarm)][-1].status == "cleared"
    outputs = stage.step(states, blocks[60:])
    alarms, last = [o for o in outputs if isinstance(o, Alarm)], outputs[-1]
    assert [(alarm.cause, alarm.blades) for alarm in last.alarms] == [("pitch", (2,))]
    assert min(alarm.time_s for alarm in alarms) > 2700
    if signed:
        assert last.pitch_error_deg == pytest.approx((-0.2, 0.4, -0.2), abs=0.06)


def test_a_fault_that_is_accepted_soon_after_it_began_stays_accepted():
    blocks, stage, states = (
        hour(f.PitchError((0, 0, 1.2), onset_s=300)),
        DetectStage(fleet(False)),
        {},
    )
    outputs = stage.step(states, [*blocks[:28], Control(turbine="WT", action="accept")])
    assert [one for one in outputs if isinstance(one, Alarm)][-1].status == "cleared"
    assert not [one for one in stage.step(states, blocks[28:50]) if isinstance(one, Alarm)]


def test_a_setting_accepts_the_first_stretch_as_the_reference():
    outcome = detect(
        hour(*REAL_GAUGES, f.PitchError((1, 0, 0))), fleet(True, reference_after_s=1500)
    )
    assert {alarm.status for alarm in outcome.alarms} == {"cleared"}
    assert max(alarm.time_s for alarm in outcome.messages) < 1600


@either
def test_a_slipped_azimuth_is_its_own_alarm_and_blames_no_other_blade(signed):
    slip = f.SensorOffset("azimuth_deg", 120, onset_s=900, end_s=2400)
    outcome = detect(hour(slip, f.PitchError((0, 1, 0))), fleet(signed))
    assert life(outcome) == [
        ("raised", "pitch", (2,)),
        ("raised", "azimuth", ()),
        ("cleared", "azimuth", ()),
    ]


def test_a_gauge_that_dies_does_not_end_the_watch():
    blocks = hour(f.PitchError((0, 0, 0.5), onset_s=1500))
    outcome = detect(blocks[:20] + without(blocks[20:], ("flap2",)), fleet(True))
    assert outcome.causes == [("pitch", (3,))]


def test_a_trim_clears_the_alarm_and_is_not_taken_for_the_error():
    def trim(turbine):
        turbine.set_trim((0.4, -0.8, 0.4))

    before = simulated_blocks([f.PitchError((0, 1.2, 0))], installed=False)
    after = simulated_blocks([f.PitchError((0, 1.2, 0))], seed=1, prepare=trim, installed=False)
    later = [
        msgspec.structs.replace(
            b, sequence=b.sequence + 99, start_s=b.start_s + 600, end_s=b.end_s + 600
        )
        for b in after
    ]
    outcome = detect(before + later, fleet(True))
    assert life(outcome) == [("raised", "pitch", (2,)), ("cleared", "pitch", (2,))]
    assert outcome.pitch_miss_deg((0, 1.2, 0)) < 0.05


@pytest.mark.parametrize("sensors", SENSOR_SETS)
@pytest.mark.long
def test_pitch_and_mass_are_sized_together_through_tower_resonance(sensors):
    pitch, mass = (0, -1, 0), (0, 0, 400)
    case = Case(hour(f.PitchError(pitch), f.Mass(mass), make=SOFT_TOWER), pitch, mass)
    found = score(case, sensors, fleet(True, SOFT_TOWER))
    assert found.causes_are_right and all(found.within_three_sd)
    assert found.pitch_miss_deg <= found.pitch_limit_deg
    assert found.mass_miss_kg_m <= 0.2 * found.mass_limit_kg_m  # Its blades are a fifth as heavy.


@either
@pytest.mark.parametrize(
    ("errors", "blades"),
    [((0, 1), (1, 2)), ((0, 0, 0, 0.8), (4,)), ((0.6, 0, 0.6, 0), (1, 2, 3, 4))],
)
@pytest.mark.long
def test_rotors_of_two_and_four_blades(signed, errors, blades):
    make = replace(THREE_MW, blades=len(errors))
    outcome = detect(hour(f.PitchError(errors), make=make)[:50], fleet(signed, make))
    assert outcome.causes == [("pitch", blades)]
    assert not detect(hour(make=make)[:50], fleet(signed, make)).messages
    if signed:
        assert outcome.pitch_miss_deg(errors) < 0.06


@pytest.mark.parametrize(("blades", "named"), [(2, ()), (4, (2,))])
def test_a_gauge_fault_on_two_and_four_blades(blades, named):
    make = replace(THREE_MW, blades=blades)
    outcome = detect(hour(f.SensorGain("edge2_knm", 1.05), make=make)[:50], fleet(True, make))
    assert outcome.causes == [("sensor_gain", named)]


@pytest.mark.long
@pytest.mark.parametrize("sensors", ["all", "accelerometers"])
def test_another_types_signature_is_set_aside(sensors):
    blocks = without(hour(f.PitchError((0, 1, 0)), f.Mass((0, 3000, 0))), SENSOR_SETS[sensors])
    outcome = detect(blocks, fleet(True, SOFT_TOWER))
    assert outcome.last.pitch_error_deg is None
    assert any("another turbine type" in warning for warning in outcome.last.warnings)
    assert not any(alarm.cause.startswith("sensor") for alarm in outcome.messages)


def test_blades_are_numbered_the_operators_way():
    blocks = hour(f.PitchError((0, 1, 0)), f.Mass((0, 3000, 0)))
    outcome = detect(blocks, fleet(True, blade_order="trailing"))
    assert outcome.causes == [("mass", (3,)), ("pitch", (3,))]
    assert outcome.pitch_miss_deg((0, 0, 1)) < 0.06
    assert outcome.last.mass_imbalance.angle_deg == pytest.approx(240, abs=10)


def test_a_noisy_accelerometer_does_not_outvote_the_gauges():
    faults = [f.PitchError((0.5, 0, 0)), f.WhiteNoise(-15)]
    blocks = simulated_blocks(faults, [Weather(8)] * 3, installed=False)
    outcome = detect(blocks, fleet(True))
    assert outcome.causes == [("pitch", (1,))]
    assert outcome.pitch_miss_deg((0.5, 0, 0)) < 0.05


@either
def test_one_wild_block_raises_no_alarm(signed):
    blocks = list(hour())
    for number, channel in ((30, "flap1_knm"), (60, "accel_ss_m_s2"), (90, "edge2_knm")):
        wild = tuple(np.multiply(blocks[number].channels[channel], 50).tolist())
        blocks[number] = msgspec.structs.replace(
            blocks[number], channels=blocks[number].channels | {channel: wild}
        )
    assert not detect(blocks, fleet(signed)).messages


def test_repeated_features_are_dropped():
    blocks, stage = hour()[:10], DetectStage(fleet(False))
    once, twice = stage.step({}, blocks), stage.step({}, blocks[:6] + blocks[3:])
    assert [output for output in twice if isinstance(output, Diagnosis)] == once
    assert twice.count(Tally("WT", "repeated_features")) == 3


def test_the_first_hours_of_every_sensor_take_under_40_kb():
    blocks = hour(*REAL_GAUGES, f.Curtailment(0.3, onset_s=3000))
    stage, states = DetectStage(fleet(True, reference_after_s=900)), {}
    for lap in range(3):
        for block in blocks:
            again = msgspec.structs.replace(block, sequence=block.sequence + 999 * lap)
            stage.step(states, [again])
            assert len(StateCodec(DetectState).encode(states["WT"])) < 40_000
