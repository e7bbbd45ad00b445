"""The files that users reported, each against the truth of the record that it was made from."""

import numpy as np
import pytest

from rotortrim.api import InputError, analyze, inspect
from rotortrim.jobs.calibrate import signature_from_recordings
from rotortrim.jobs.model import loss_from_model, signature_from_model
from rotortrim.schemas.settings import Settings
from tests.recordings.known_fault import analysed, assert_finds_the_fault, causes, codes, warned

BLADE_1 = (
    "ref_nacelle.out tdms_start_times.tdms time_column_per_rate.csv held_azimuth.csv "
    "tower_axes_yaw180.out minus_prefix.out gravity_channel_names.out unsigned_counts.csv "
    "azimuth_interpolated.csv file_per_group tdms_cut.tdms iec_61400_25_names.csv universal_58.uff"
)
BLADE_3 = (
    "tdms_own_time_channels.tdms toa5_long_nan.dat beamdyn_names.out timestamps_header.csv "
    "dst_zone_names.csv tdms_group_per_run.tdms long_format.csv zero_dropouts.csv "
    "missing_999999.csv labview.lvm"
)


@pytest.fixture
def cases(shared):
    return shared / "cases"


@pytest.mark.parametrize("name", BLADE_1.split())
def test_accelerometers_show_blade_1_a_degree_towards_feather(cases, name):
    found = analysed(cases / name)
    assert causes(found) == [("pitch", (1,))]
    np.testing.assert_allclose(found.pitch_error_deg, (0.67, -0.33, -0.33), atol=0.15)
    assert not codes(found) & {"inverted_sensor", "dead_channel"}


@pytest.mark.parametrize("name", BLADE_3.split())
def test_gauges_show_blade_3_towards_stall(cases, name):
    found = analysed(cases / name)
    assert_finds_the_fault(found)
    assert {"power_kw", "pitch3_deg"} <= set(found.channels)
    assert not codes(found) & {"dead_channel", "channel_unusable", "time_restarts"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("two_turbines_interleaved.csv", "the column 'turbine' names 2 turbines .*--turbine"),
        ("two_blades_one_gauge.csv", "a rotor of 2 blades would have it. Set `blades`"),
        ("tdms_unknown_scale.tdms", "scale that cannot be applied .Reciprocal"),
    ],
)
def test_a_refusal_names_the_true_cause(cases, name, cause):
    with pytest.raises(InputError, match=cause):
        analyze(cases / name)
    assert inspect(cases / name).problem


def test_each_of_two_turbines_is_read_by_itself(cases):
    path = cases / "two_turbines_interleaved.csv"
    assert causes(analysed(path, name="A")) == []
    assert_finds_the_fault(analysed(path, name="B"))


def test_a_clock_that_drifts_is_named_in_place_of_a_blade(cases):
    found = analysed(cases / "accel_clock_drift.csv")
    assert found.verdict != "no_alarm" and not any(alarm.blades for alarm in found.alarms)
    assert found.pitch_error_deg is None and warned(
        found, "drifts against the azimuth's, by about 0.2"
    )


def test_dropouts_on_a_sound_rotor_are_named_and_raise_nothing(cases):
    found = analysed(cases / "zero_dropouts_sound.csv")
    assert (found.verdict, found.alarms) == ("no_alarm", ())
    assert warned(found, "read as missing: 50 in flap2_knm")


def test_the_setting_that_a_note_offers_maps_the_unused_columns(cases):
    path = cases / "scada_export_names.csv"
    columns = {
        "accel_fa_m_s2": "Tower Acceleration X (mm/ss)",
        "accel_ss_m_s2": "Tower Acceleration y (mm/ss)",
    }
    found = analysed(path)
    assert found.verdict == "undetermined"
    assert all(warned(found, f'{role} = "{name}"') for role, name in columns.items())
    assert causes(analysed(path, {"columns": columns})) == [("pitch", (1,))]


def test_a_small_fast_rotor_is_read_and_told_its_real_limit(cases):
    found = analyze(cases / "small_fast_rotor.out")
    assert found.rotor_speed_rpm == pytest.approx(386, abs=2)
    assert "no_production" in codes(found)


def test_two_winds_either_side_of_rated_make_a_signature(cases):
    signature = signature_from_recordings(cases / "manifest_two_winds.csv", Settings())
    assert signature.nodes[0].pitch_gain and signature.nodes[-1].mass_gain


@pytest.mark.parametrize(
    ("name", "cause"), [("mirror", "anticlockwise"), ("two_rotors", "several")]
)
def test_a_deck_that_is_not_modelled_is_refused(cases, name, cause):
    with pytest.raises(InputError, match=cause):
        signature_from_model(cases / f"deck_{name}.fst")


def test_loss_is_smooth_under_a_scheduled_minimum_pitch(shared):
    """Half a degree on one blade of three changes the rotor's lift by under 2 %."""
    found = loss_from_model(shared / "turbines/bar10/BAR_10.fst", (0, 0.5, 0))
    losses = [row.power_loss_pct for row in found.by_wind if 4 <= row.wind_m_s <= 10]
    assert all(0 < loss < 2 for loss in losses) and max(abs(np.diff(losses))) < 0.6
