"""Another convention is corrected with a warning, or refused. It never moves the blame."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from rotortrim.api import InputError, Settings
from rotortrim.jobs.reading.blocks import recording_blocks
from rotortrim.simulator.makes import FIVE_MW, SOFT_TOWER, THREE_MW
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather
from tests.recordings.known_fault import (
    ACCELS,
    EDGE,
    FLAP,
    PITCH,
    analysed,
    assert_finds_the_fault,
    causes,
    clean,
    record,
    warned,
)


def reading(frame, zero=0, direction=1):
    return frame.assign(azimuth_deg=(direction * frame.azimuth_deg + zero) % 360)


def inverted(frame, names):
    frame[names] = -frame[names]
    return frame


def swapped(frame, *groups):
    names = {group[a]: group[b] for group in groups for a, b in ((1, 2), (2, 1))}
    return frame.rename(columns=names)


def assert_phases_are_true(found, within_deg=0.5):
    true, seen = (a.one_p["yaw_moment_knm"].phase_deg for a in (clean(), found))
    assert abs((seen - true + 180) % 360 - 180) < within_deg


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("zero", [180, 120, 240, 90, 37, 200])
def test_gravity_finds_the_azimuths_zero_and_direction(zero, direction):
    found = analysed(reading(record(), zero, direction))
    assert_finds_the_fault(found)
    assert_phases_are_true(found, 0.5 if zero % 30 == 0 else 2.5)
    assert warned(found, f"azimuth_zero_deg = {zero}." if zero % 30 == 0 else "azimuth_zero_deg")
    assert warned(found, "azimuth_direction = -1") == (direction == -1)


@pytest.mark.parametrize(
    ("make", "weather"),
    [
        (FIVE_MW, Weather(17, 12, shear_exponent=-0.08)),
        (THREE_MW, Weather(24, 12, shear_exponent=0.18)),
        (SOFT_TOWER, Weather(23, 20, shear_exponent=0.38)),
        (SOFT_TOWER, Weather(6, 10, shear_exponent=-0.05)),
    ],
)
def test_storms_and_reversed_shear_do_not_turn_the_azimuth_round(make, weather):
    frame = pd.DataFrame(SimulatedTurbine(make, weather).run(200))
    assert not warned(analysed(frame, sized=False), "Gravity")
    down = analysed(reading(frame, 180), sized=False)
    assert warned(down, "azimuth_zero_deg = 180.")
    assert not warned(down, "The sign of")


def test_conventions_that_the_settings_state_are_applied_once_and_draw_no_warning():
    frame = swapped(inverted(reading(record(), 37, -1), [*EDGE, "flap1_knm"]), FLAP, EDGE, PITCH)
    stated = {"azimuth_zero_deg": 37, "azimuth_direction": -1, "blade_order": "trailing"}
    found = analysed(frame, inverted=(*EDGE, "flap1_knm"), **stated)
    assert_finds_the_fault(found, 2, (0.2, -0.4, 0.2))
    assert found.warnings == ()


def test_settings_that_are_wrong_are_corrected_too():
    found = analysed(record(), azimuth_zero_deg=90, azimuth_direction=-1, inverted=("flap2_knm",))
    assert_finds_the_fault(found)
    assert_phases_are_true(found)
    assert warned(found, "azimuth_zero_deg = 0.")


@pytest.mark.parametrize("zero", [0, 180])
@pytest.mark.parametrize("names", [EDGE, FLAP, EDGE + FLAP, ["edge1_knm"], ["flap2_knm"], EDGE[:2]])
@pytest.mark.parametrize("file", ["fleet/T05/1.parquet", "fleet/T05/3.parquet"])
@pytest.mark.long
def test_inverted_gauges_are_told_from_a_zero_at_the_bottom(file, names, zero):
    found = analysed(inverted(reading(record(file), zero), names))
    for name, true in clean(file).one_p.items():
        assert found.one_p[name].phase_deg == pytest.approx(true.phase_deg, abs=0.3)
    assert causes(found) == [("pitch", (3,))]
    assert warned(found, names[0])


@pytest.mark.parametrize("absent", [[], EDGE, ["azimuth_deg"]])
def test_blades_numbered_the_other_way_keep_their_operators_numbers(absent):
    found = analysed(swapped(record(), FLAP, EDGE, PITCH).drop(columns=absent))
    assert_finds_the_fault(found, 2, (0.2, -0.4, 0.2))
    assert warned(found, 'blade_order = "trailing"')


def test_a_job_that_is_given_values_by_blade_asks_for_the_order(tmp_path):
    swapped(record(), FLAP, EDGE, PITCH).to_parquet(path := tmp_path / "other.parquet")
    with pytest.raises(InputError, match='Set blade_order = "trailing"'):
        recording_blocks([path], Settings())


@pytest.mark.parametrize("group", [FLAP, EDGE])
def test_two_swapped_cables_are_refused(group):
    with pytest.raises(InputError, match="two of them are swapped"):
        analysed(swapped(record(), group))


def test_one_gauge_in_two_columns_is_refused():
    with pytest.raises(InputError, match="fits no rotor of 3 blades"):
        analysed(record().assign(edge2_knm=lambda f: f.edge1_knm, edge3_knm=lambda f: f.edge1_knm))


@pytest.mark.parametrize("blades", [2, 4])
def test_the_gauges_show_how_many_blades_there_are(blades):
    found = analysed(
        pd.DataFrame(SimulatedTurbine(replace(FIVE_MW, blades=blades)).run(300)), sized=False
    )
    assert warned(found, f"blades = {blades}")
    assert found.alarms == () and found.detection_limits.rule_something_out


@pytest.mark.parametrize("gauge", EDGE)
def test_one_late_gauge_is_left_for_detection_to_name(gauge):
    frame = record("fleet/T02/1.parquet")
    frame[gauge] = frame[gauge].shift(2)
    found = analysed(frame)
    assert causes(found) == [("sensor_phase", (int(gauge[4]),))]
    assert not warned(found, "azimuth")


def test_a_slip_of_the_encoder_is_reported_and_not_hidden():
    found = analysed([record("fleet/T02/1.parquet"), reading(record("fleet/T02/2.parquet"), 35)])
    assert causes(found) == [("azimuth", ())]
    assert re.search(r"is -3[2-8]° from where it belongs", found.alarms[0].summary)


def test_without_edgewise_moments_the_blades_number_is_said_to_rest_on_the_settings():
    assert warned(analysed(record().drop(columns=EDGE + FLAP)), "rests on the settings")


def pulsed(frame, low=False):
    high = frame.pop("azimuth_deg") < 12
    return frame.assign(pulse=5.0 * (~high if low else high))


@pytest.mark.parametrize("absent", [[], ["rotor_speed_rpm"]])
@pytest.mark.parametrize("low", [False, True])
def test_a_pulse_stands_in_for_the_azimuth(low, absent):
    found = analysed(pulsed(record(), low).drop(columns=[*absent, *FLAP, *EDGE]))
    assert_finds_the_fault(found)
    assert_phases_are_true(found, 3)


def test_the_settings_or_gravity_say_where_blade_1_is_at_the_pulse():
    frame = pulsed(reading(record(), 120))
    assert_phases_are_true(analysed(frame.drop(columns=FLAP + EDGE), azimuth_zero_deg=120), 3)
    found = analysed(frame)
    assert_phases_are_true(found, 3)
    assert warned(found, "azimuth_zero_deg = 120.")


def test_missed_pulses_are_bridged():
    frame = pulsed(record()).drop(columns=["rotor_speed_rpm", *FLAP, *EDGE])
    frame.loc[frame.index // 50 % 10 == 3, "pulse"] = 0.0
    assert_phases_are_true(analysed(frame), 3)


@pytest.mark.parametrize(
    "absent", [["azimuth_deg"], ["azimuth_deg", "rotor_speed_rpm"], ["azimuth_deg", "edge1_knm"]]
)
def test_gravity_stands_in_for_the_azimuth(absent):
    found = analysed(record().drop(columns=absent))
    assert_finds_the_fault(found)
    assert_phases_are_true(found, 3)


def test_a_dead_azimuth_is_replaced_from_gravity():
    assert_finds_the_fault(analysed(record().assign(azimuth_deg=0.0)))


def test_speed_alone_gives_amplitudes_and_no_phases():
    found = analysed(record().drop(columns=["azimuth_deg", *EDGE]))
    true = clean().one_p["yaw_moment_knm"].amplitude
    assert found.one_p["yaw_moment_knm"].amplitude == pytest.approx(true, rel=0.15)
    assert {z.phase_deg for z in found.one_p.values()} == {None}


@pytest.mark.parametrize("file", [f"fleet/T07/{n}.parquet" for n in (1, 2, 3, 5)])
def test_accelerometers_alone_give_the_speed_and_name_no_blade(file):
    found = analysed(record(file)[["time_s", *ACCELS]], sized=False)
    assert found.rotor_speed_rpm == pytest.approx(record(file).rotor_speed_rpm.mean(), abs=0.2)
    assert set(found.one_p) == set(ACCELS)
    assert not any(alarm.blades for alarm in found.alarms)
    assert found.verdict != "no_alarm"


def test_a_tower_mode_alone_is_no_rotor():
    frame = record()[["time_s", *ACCELS]]
    noise = np.random.default_rng(0).normal(size=(2, 6000, 3))
    frame[ACCELS] = (
        lfilter([1], [1, -2 * 0.998 * np.cos(0.2), 0.998**2], noise[0], axis=0) + 30 * noise[1]
    )
    with pytest.raises(InputError, match="no sign of a turning rotor"):
        analysed(frame)


def test_moments_in_the_rotors_plane_are_turned_into_the_blades_axes():
    frame = record("fleet/T05/1.parquet")
    for blade in (1, 2, 3):
        pitch = np.radians(frame[f"pitch{blade}_deg"])
        flap, edge = frame.pop(f"flap{blade}_knm"), frame.pop(f"edge{blade}_knm")
        frame[f"RootMyc{blade} (kN-m)"] = flap * np.cos(pitch) - edge * np.sin(pitch)
        frame[f"RootMxc{blade} (kN-m)"] = flap * np.sin(pitch) + edge * np.cos(pitch)
    found = analysed(frame)
    assert_finds_the_fault(found)
    assert found.one_p["flap1_knm"] == clean("fleet/T05/1.parquet").one_p["flap1_knm"]
    assert warned(found, "turned by the reported pitch")
