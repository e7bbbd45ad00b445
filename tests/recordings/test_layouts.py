"""Channels with their own times, files and owners, and loggers' habits in combination."""

import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, TdmsWriter

from benchmarks import spoilings
from rotortrim.api import InputError, Settings, analyze, inspect
from rotortrim.jobs.reading.frames import read_frames
from rotortrim.recordings.manifest import Entry
from rotortrim.recordings.timing.stamps import stamp_s
from tests.recordings.known_fault import (
    ACCELS,
    EDGE,
    FLAP,
    PITCH,
    TOWER_TOP,
    analysed,
    assert_finds_the_fault,
    causes,
    codes,
    record,
    warned,
)
from tests.records.blocks import RECORDS, signature

CONTROLLER = ["time_s", "azimuth_deg", "rotor_speed_rpm", "power_kw", *PITCH]
TRUTHS = {"T02/1": (0, 0, 0), "T05/2": (0, 0, -0.6), "T06/1": (1, 0, 0)}
NOON_S = 1_710_417_600


def nacelle():
    """T06 has 1° on blade 1. With no root moments, the blade's number hangs on the clocks."""
    return record("fleet/T06/1.parquet")[[*CONTROLLER, *ACCELS]]


def assert_finds_blade_1(found):
    assert causes(found) == [("pitch", (1,))], found.warnings
    np.testing.assert_allclose(found.pitch_error_deg, (0.67, -0.33, -0.33), atol=0.1)
    assert not codes(found) & {"inverted_sensor", "swapped_accelerometers"}


@pytest.mark.parametrize(
    "seeds", [range(21), pytest.param(range(21, 140), marks=pytest.mark.long)], ids=str
)
def test_no_combination_of_habits_gives_a_wrong_blade_or_a_false_all_clear(seeds):
    entries = [
        Entry(RECORDS / f"fleet/{name}.parquet", error, None, None)
        for name, error in TRUTHS.items()
    ]
    trials = [spoilings.trial(seed, entries, signature()) for seed in seeds]
    assert [trial for trial in trials if trial.outcome.startswith("FALSE")] == []
    assert sum(trial.outcome == "named" for trial in trials) > 0.4 * len(trials)


def test_the_judge_of_those_notices_a_wrong_blade():
    truth = Entry(RECORDS, (0, 1, 0), None, None)
    assert spoilings.judged(analysed(nacelle()), truth).startswith("FALSE")


def test_files_that_both_hold_the_speed_are_joined_if_it_agrees():
    data = nacelle()
    assert_finds_blade_1(
        analysed([data[CONTROLLER], data[["time_s", "rotor_speed_rpm", *ACCELS]][17:]])
    )


def test_files_with_other_sensors_from_other_days_follow_each_other():
    first = record("fleet/T05/1.parquet").drop(columns=ACCELS)
    assert analysed([first, record().drop(columns=TOWER_TOP)]).recorded_s == 1200


def test_runs_that_each_start_at_zero_are_paired_in_order():
    halves = [
        part.assign(time_s=part.time_s - part.time_s.min())
        for part in (nacelle()[:3000], nacelle()[3000:])
    ]
    controller = [part[CONTROLLER][: -23 * n or None] for n, part in enumerate(halves[::-1])][::-1]
    sensors = [part[["time_s", *ACCELS]] for part in halves]
    assert_finds_blade_1(analysed([*controller, *sensors]))
    with pytest.raises(InputError, match="nothing shows which belong together"):
        analysed([*controller, sensors[1]])


def test_files_an_hour_apart_are_not_joined():
    data = nacelle().assign(time_s=lambda d: d.time_s + NOON_S)
    found = analysed(
        [data[CONTROLLER].assign(time_s=data.time_s + 3600), data[["time_s", *ACCELS]]]
    )
    assert warned(found, "+3,600 s") and not any(alarm.blades for alarm in found.alarms)


def test_a_counter_of_running_time_is_no_clock():
    data = nacelle()
    data.insert(len(CONTROLLER), "Run time [s]", data.time_s + 86_400)
    assert_finds_blade_1(analysed(data))


def test_a_slow_azimuth_is_filled_in_by_the_speed():
    """At one sample in 4 s, the rotor seems to turn backwards."""
    data = nacelle()
    assert_finds_blade_1(analysed(data.assign(azimuth_deg=data.azimuth_deg[::40])))


@pytest.mark.parametrize("rate", [-0.004, 0.002])
@pytest.mark.long
def test_drifting_accelerometers_name_no_blade_and_are_left_to_the_gauges(rate):
    data = record("fleet/T06/1.parquet")
    for name in ACCELS:
        data[name] = np.interp(data.time_s * (1 + rate), data.time_s, data[name])
    alone, beside = analysed(data.drop(columns=FLAP + EDGE + TOWER_TOP)), analysed(data)
    assert "clock_drift" in codes(alone) & codes(beside)
    assert alone.verdict != "no_alarm" and not any(alarm.blades for alarm in alone.alarms)
    assert causes(beside) == [("pitch", (1,))]


def test_sensors_on_the_tower_are_turned_by_the_compass():
    """They point to 30°. With the nacelle at 120°, its left is their forward."""
    data = record("fleet/T06/1.parquet")
    fore_aft = (data.accel_fa_left_m_s2 + data.accel_fa_right_m_s2) / 2
    data = data[CONTROLLER].assign(accel_fa_m_s2=data.accel_ss_m_s2, accel_ss_m_s2=-fore_aft)
    settings = {"tower_fixed": ("accel_fa_m_s2", "accel_ss_m_s2"), "tower_axes_deg": 30}
    assert_finds_blade_1(analysed(data.assign(nacelle_direction_deg=120.0), settings))


def test_an_anticlockwise_rotor_is_read_as_its_mirror_image():
    data = nacelle()
    data[ACCELS] = data[[ACCELS[1], ACCELS[0], ACCELS[2]]] * [1, 1, -1]
    assert_finds_blade_1(analysed(data, rotation="anticlockwise"))
    assert warned(analysed(data), "set `rotation`")


@pytest.mark.parametrize(
    ("stamp", "hour_utc"),
    [
        ("2024-10-27 02:30:00 CEST", 0.5),
        ("2024-10-27 02:30:00 CET", 1.5),
        ("2024-10-27T12:00:00+01:00[Europe/Berlin]", 11),
        ("2024-10-27 12:00:00 America/New_York", 16),
        ("10/27/2024 1:00:00 AM PDT", 8),
        ("2024-10-27 12:00:00 UTC+2", 10),
    ],
)
def test_a_zones_name_gives_its_offset(stamp, hour_utc):
    assert stamp_s(stamp) == pd.Timestamp("2024-10-27", tz="UTC").timestamp() + 3600 * hour_utc


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Quality", "Good", "Uncertain"), ("flap1_knm_status", 192, 64), ("flap1.valid", True, False)],
)
def test_values_that_a_historian_marks_bad_are_missing(name, good, bad):
    data = record()[:3000].drop(columns=ACCELS + TOWER_TOP)
    marked = data.index % 100 < 5
    data.loc[marked, "flap1_knm"] += 900
    found = analysed(data.assign(**{name: np.where(marked, bad, good)}))
    assert_finds_the_fault(found)
    assert "bad_quality" in codes(found)


def two_turbines():
    return {"WT02": record("fleet/T02/1.parquet")[:2000], "WT05": record()[:2000]}


def by_rows(ids, name):
    both = [
        data.assign(**{name: id_}) for id_, data in zip(ids, two_turbines().values(), strict=True)
    ]
    return pd.concat(both).sort_values("time_s", kind="stable").reset_index(drop=True)


def by_columns(folder):
    both = [data.set_index("time_s").add_prefix(f"{id_}.") for id_, data in two_turbines().items()]
    return pd.concat(both, axis=1).reset_index()


def by_groups(folder):
    with TdmsWriter(path := folder / "site.tdms") as writer:
        for id_, data in two_turbines().items():
            writer.write_segment([ChannelObject(id_, name, data[name].to_numpy()) for name in data])
    return path


@pytest.mark.parametrize(
    ("made", "faulty"),
    [
        (lambda _: by_rows((2, 5), "WTG"), "5"),
        (lambda _: by_rows(("North", "South"), "place"), "south"),
        (lambda _: by_rows(("A", "B"), "turbine").sort_values(["turbine", "time_s"]), "B"),
        (by_columns, "wt5"),
        (by_groups, "WT05"),
    ],
)
def test_one_of_two_turbines_must_be_picked(made, faulty, tmp_path):
    data = made(tmp_path)
    with pytest.raises(InputError, match=r"2 turbines .* --turbine"):
        analysed(data)
    assert_finds_the_fault(analysed(data, name=faulty))


def test_two_turbines_with_no_id_are_refused():
    with pytest.raises(InputError, match="alternate between 2 series"):
        analysed(by_rows((0, 1), "x").drop(columns="x"))


@pytest.mark.parametrize("folders", [("T05", "T02"), ("first", "second")])
def test_files_of_two_machines_are_said_to_be(folders, tmp_path):
    for folder, name in zip(folders, ("T05/2", "T02/1"), strict=True):
        (tmp_path / folder).mkdir()
        shutil.copy(RECORDS / f"fleet/{name}.parquet", tmp_path / folder)
    found = analysed([tmp_path / folder for folder in folders])
    assert "different_turbines" in codes(found)
    assert found.verdict != "no_alarm" or folders[0] == "first"  # That could be a repair.


def test_files_of_one_machine_are_not():
    assert analysed([RECORDS / "fleet/T05/1.parquet", RECORDS / "fleet/T05/2.parquet"]).notes == ()


@pytest.mark.parametrize("top", ["", "Vibration\n"])
@pytest.mark.parametrize("decimal", ".,")
def test_a_single_column_is_read_once_the_settings_say_what_it_is(top, decimal, tmp_path):
    if decimal == "," and not top:
        top = "x\n"  # Or else it is two columns of whole numbers.
    values = record().flap1_knm.map(lambda value: f"{value:.1f}".replace(".", decimal))
    (path := tmp_path / "one.txt").write_text(top + "\n".join(values))
    assert "[recording.columns]" in inspect(path).problem or "rate_hz" in inspect(path).problem
    found = analysed(path, {"columns": {"flap1_knm": 1}, "rate_hz": 10})
    assert found.rotor_speed_rpm == pytest.approx(record().rotor_speed_rpm.mean(), abs=0.3)


def test_coarse_values_are_no_spikes():
    data = record("fleet/T02/1.parquet")
    for name, step in (("power_kw", 50), ("rotor_speed_rpm", 0.1), ("accel_ss_m_s2", 0.1)):
        data[name] = (data[name] / step).round() * step
    assert "spikes" not in codes(analyze(data))


@pytest.mark.parametrize("layout", ["long", "joined"])
def test_what_is_held_does_not_grow_with_the_length(layout, tmp_path):
    def held(hours):
        time = np.arange(hours * 36000) / 10
        fast = pd.DataFrame({"time_s": time, "accel_ss_m_s2": np.sin(time)})
        slow = pd.DataFrame({"time_s": time, "azimuth_deg": 60 * time % 360})[::2]
        rows = pd.concat([part.melt("time_s", var_name="tag") for part in (fast, slow)])
        for number, part in enumerate([rows] if layout == "long" else [fast, slow]):
            part.to_parquet(tmp_path / f"{number}.parquet")
        tracemalloc.start()
        count = sum(frame.rows for frame in read_frames([tmp_path], Settings(), "T"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == len(time)
        return peak

    short = held(2)
    assert held(8) < 1.3 * short


def test_a_change_between_dated_files_is_one_turbines():
    sound, faulty = record("fleet/T02/1.parquet"), record("fleet/T06/1.parquet")
    files = [d.assign(time_s=d.time_s + NOON_S + 660 * n) for n, d in enumerate([sound, faulty])]
    found = analysed(files)
    assert causes(found) == [("pitch", (1,))] and "different_turbines" not in codes(found)
