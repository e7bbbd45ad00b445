"""Records as historians, scopes, encoders and tachometers write them. Accelerometers only, so
that the blade's number hangs on every time being right."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from rotortrim.api import InputError, Settings, analyze
from rotortrim.jobs.reading.blocks import recording_blocks
from rotortrim.jobs.reading.frames import read_frames
from rotortrim.recordings import table
from tests.recordings.known_fault import ACCELS, PITCH, analysed, causes, codes, record, warned
from tests.recordings.test_layouts import CONTROLLER, NOON_S, assert_finds_blade_1, nacelle

TOLERANCES = {"azimuth_deg": 2, "rotor_speed_rpm": 0.03, "power_kw": 30} | dict.fromkeys(PITCH, 0.1)


def on_change(values, band):
    kept = [0]
    for row, value in enumerate(values):
        if abs(value - values[kept[-1]]) > band:
            kept.append(row)
    return kept


def swinging_door(values, band):
    kept, low, high = [0], -np.inf, np.inf
    for row in range(1, len(values)):
        if not low <= (values[row] - values[kept[-1]]) / (row - kept[-1]) <= high:
            kept, low, high = [*kept, row - 1], -np.inf, np.inf
        rise, run = values[row] - values[kept[-1]], row - kept[-1]
        low, high = max(low, (rise - band) / run), min(high, (rise + band) / run)
    return [*kept, len(values) - 1]


def archived(data, keep, band, names=None):
    parts = []
    for name in data.columns[1:]:
        whole = names is not None and name not in names
        rows = slice(None) if whole else keep(data[name].to_numpy(), TOLERANCES.get(name, band))
        parts.append(data[["time_s", name]].iloc[rows].melt("time_s", var_name="tag"))
    return pd.concat(parts).sort_values("time_s", kind="stable").reset_index(drop=True)


@pytest.mark.parametrize(("keep", "band"), [(on_change, 0.015), (swinging_door, 0.008)])
def test_a_compressed_archive_shows_the_fault_and_never_passes(keep, band):
    assert causes(analysed(archived(nacelle(), keep, band)[::-1])) == [("pitch", (1,))]
    sound = analysed(archived(record("fleet/T02/1.parquet")[nacelle().columns], keep, band))
    assert (sound.verdict, sound.alarms) == ("undetermined", ())
    assert "signals_compressed" in codes(sound)


def test_nor_is_it_used_to_calibrate_or_trim(tmp_path):
    archived(nacelle()[:1500], on_change, 0.015).to_parquet(path := tmp_path / "1.parquet")
    with pytest.raises(InputError, match="no compression"):
        recording_blocks([path], Settings())


def test_power_and_pitch_on_change_cost_nothing():
    found = analysed(archived(nacelle(), on_change, 0, ["power_kw", *PITCH]))
    assert_finds_blade_1(found)
    assert {"power_kw", *PITCH} <= set(found.channels) and "signals_compressed" not in codes(found)


def test_an_outage_in_an_archive_is_not_filled_in():
    data = nacelle().assign(time_s=lambda d: d.time_s + 7200 * (d.index >= 3000))
    assert analysed(archived(data, on_change, 0.015)).recorded_s == pytest.approx(600, abs=3)


def on_arrival(data, burst_s):
    """Each burst comes up to 40 ms late, and its rows 3 ms apart."""
    bursts = np.floor(data.time_s / burst_s + 1e-4).astype(int)
    late = np.random.default_rng(0).uniform(0, 0.04, bursts.max() + 1)[bursts]
    place = bursts.groupby(bursts).cumcount()
    return data.assign(time_s=NOON_S + (bursts + 1) * burst_s + late + 0.003 * place)


@pytest.mark.parametrize("burst_s", [0.5, 0.75, 5])
def test_rows_stamped_on_arrival_are_spaced_evenly(burst_s, monkeypatch):
    monkeypatch.setattr(table, "CHUNK_ROWS", 2503)
    found = analysed(on_arrival(nacelle(), burst_s))
    assert_finds_blade_1(found)
    assert found.recorded_s == pytest.approx(600, abs=1)


def test_but_not_joined_with_another_files():
    data = nacelle()
    controller = data[CONTROLLER].assign(time_s=data.time_s + NOON_S)
    with pytest.raises(InputError, match="stamped as they arrived"):
        analysed([controller, on_arrival(data[["time_s", *ACCELS]], 2)])


def test_the_newest_row_may_come_first_in_a_file_of_many_chunks(monkeypatch):
    monkeypatch.setattr(table, "CHUNK_ROWS", 700)
    assert_finds_blade_1(analysed(nacelle()[::-1]))


@pytest.mark.parametrize("ticks", [False, True])
def test_a_scopes_export_is_read_and_dated(ticks, tmp_path):
    data, start = nacelle(), (NOON_S + 11_644_473_600) * 10**7
    milliseconds = np.arange(len(data)) * 100
    names = data.columns[1:]
    lines = [f"Name\tScope\nStarttime of export\t{start}\tThursday\n"]
    facts = {"SampleTime[ms]": 100, "Data-Type": "REAL32", "Unit": "(None)"}
    lines += ["\t".join(f"Name\t{name}" for name in names)]
    lines += ["\t".join([f"{key}\t{value}"] * len(names)) for key, value in facts.items()]
    times = start + 10**4 * milliseconds if ticks else milliseconds
    rows = zip(times, data[names].to_numpy(), strict=True)
    lines += ["\t".join(f"{time}\t{value:.5f}" for value in row) for time, row in rows]
    (path := tmp_path / "scope.csv").write_text("\n".join(lines) + "\n\nEOF\n")
    assert_finds_blade_1(analysed(path))
    assert next(read_frames([path], Settings(), "T")).start_s == pytest.approx(NOON_S, abs=1e-3)


@pytest.mark.parametrize("counts", [1000, 3600, 2**16])
def test_an_encoders_counts_are_read_if_the_speed_bears_them_out(counts):
    data = nacelle()
    data["azimuth_deg"] = np.rint(data.azimuth_deg / 360 * counts) % counts
    assert_finds_blade_1(analysed(data))


def test_with_no_speed_their_scale_is_asked_for():
    data = nacelle().drop(columns="rotor_speed_rpm")
    data["azimuth_deg"] = np.floor(data.azimuth_deg / 360 * 2048)
    with pytest.raises(InputError, match=r"scale.azimuth_deg = 0.175781"):
        analysed(data)


def turns(data):
    return np.unwrap(data.azimuth_deg, period=360) / 360


@pytest.mark.parametrize("clock", ["fs", "time_s"])
def test_a_list_of_pulse_times_gives_the_azimuth(clock, tmp_path):
    data = nacelle()
    times = np.interp(np.arange(1, int(turns(data)[-1]) + 1), turns(data), data.time_s)
    variables = {name: data[name].to_numpy() for name in (*ACCELS, *PITCH, "power_kw")}
    variables |= {"tach": times, clock: 10.0 if clock == "fs" else data.time_s.to_numpy()}
    savemat(tmp_path / "run.mat", variables)
    assert_finds_blade_1(analysed(tmp_path / "run.mat"))


def pulsed(data, marks=1):
    passed = np.diff(np.floor(marks * turns(data)), prepend=np.nan) > 0
    return data.drop(columns=["azimuth_deg", "rotor_speed_rpm"]).assign(tacho=passed * 5.0)


@pytest.mark.parametrize("marks", [2, 4])
def test_several_pulses_a_turn_give_no_pass_and_once_counted_only_the_speed(marks):
    data = nacelle()
    found = analysed(pulsed(data, marks), rated_speed_rpm=12.1)
    assert found.verdict != "no_alarm" and warned(found, "recording.pulses_per_turn")
    counted = analysed(pulsed(data, marks), {"pulses_per_turn": marks})
    assert counted.rotor_speed_rpm == pytest.approx(data.rotor_speed_rpm.mean(), abs=0.1)
    assert not any(alarm.blades for alarm in (*found.alarms, *counted.alarms))


def test_short_bursts_with_a_pulse_do_not_accuse_the_azimuth():
    data = pulsed(record("fleet/T02/1.parquet")[nacelle().columns])
    bursts = [data[first : first + 350] for first in range(0, 5600, 400)]
    found = analysed([burst.assign(time_s=np.arange(350) / 10) for burst in bursts])
    assert found.alarms == () and found.production_s > 200


def test_fine_pitch_between_two_gaps_is_no_dropout():
    data = nacelle()
    data[PITCH] = 0.0
    data.loc[(data.index < 2000) | (data.index >= 4000), PITCH] = 12.0
    data[PITCH] = data[PITCH].mul(1 + np.sin(data.time_s / 9) / 20, axis=0)
    assert "dropouts" not in codes(
        analyze(data.assign(time_s=data.time_s + data.index // 2000 * 9e3))
    )
