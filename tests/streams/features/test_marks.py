"""An azimuth that is not the rotor's, on OpenFAST's records with accelerometers alone."""

import numpy as np
import pandas as pd
import pytest

from rotortrim.schemas.features import Features
from tests.recordings.known_fault import ACCELS, analysed, causes, codes, record, warned
from tests.recordings.test_layouts import CONTROLLER
from tests.streams.features.signals import framed, run

FAULTY, BLADE_1 = ["T07/2", "T07/3", "T07/5", "T07/1"], ["T06/1"]
SOUND = ["T02/1", "T02/2", "T02/3", "T03/6"]
DOUBTS = {"azimuth_unproven", "clock_drift"}


def files(names=FAULTY):
    tables = [record(f"fleet/{name}.parquet")[[*CONTROLLER, *ACCELS]] for name in names]
    return [data.assign(time_s=data.time_s + 660 * n) for n, data in enumerate(tables)]


def turned(data, degrees):
    return data.assign(azimuth_deg=(data.azimuth_deg + degrees) % 360)


def rounded_ratio(parts):
    data = pd.concat(parts, ignore_index=True)
    degrees = (6 * data.rotor_speed_rpm * data.time_s.diff().fillna(0)).cumsum()
    return [turned(data, degrees * (104 / 104.08 - 1))]


def zeroed(parts):
    return [turned(data, -data.azimuth_deg[0]) for data in parts]


def restarted(parts):
    return [turned(data, 77 * (data.index // 3000) + 154 * n) for n, data in enumerate(parts)]


def drifting(parts):
    time = parts[0].time_s
    late = time + 0.003 * (time - time[0])
    return [parts[0].assign(**{name: np.interp(late, time, parts[0][name]) for name in ACCELS})]


def renumbered_with_run_out(parts):
    parts = [turned(data, 120 * n) for n, data in enumerate(parts)]
    return [
        turned(data, np.degrees(0.02 * np.sin(angle))).assign(
            rotor_speed_rpm=data.rotor_speed_rpm * (1 + 0.02 * np.cos(angle))
        )
        for data in parts
        for angle in [np.radians(data.azimuth_deg)]
    ]


def live(parts):
    """The last block, after a gap has ended its stretch."""
    data = pd.concat([*parts, parts[-1][:900].assign(time_s=lambda d: d.time_s + 9000)])
    frames = []
    for _, rows in data.groupby((data.time_s.diff() > 1).cumsum()):
        channels = dict(rows.drop(columns="time_s").items())
        frames += framed(channels, range(0, len(rows), 50), rows.time_s.iloc[0], rate_hz=10)
    return [out for out in run(frames) if isinstance(out, Features) and not out.left_out][-1]


@pytest.mark.parametrize(
    ("habit", "words"),
    [
        (rounded_ratio, "azimuth loses about 0.0"),
        (zeroed, "zero moves"),
        (restarted, "so it shows no blade"),
        (drifting, "accelerometers drifts against the azimuth's, by about 0.3"),
    ],
)
def test_files_and_frames_get_one_doubt_and_name_no_blade(habit, words):
    found, block = analysed(parts := habit(files())), live(parts)
    assert warned(found, words) and found.verdict != "no_alarm"
    assert not any(blades for _, blades in causes(found))
    assert (block.phased, block.conventions.status) == (False, "in_doubt")
    assert any(words in note.text for note in block.conventions.notes)


def test_a_sound_rotor_with_such_an_azimuth_gets_no_pass():
    assert analysed(rounded_ratio(files(SOUND))).verdict == "undetermined"


def test_renumbered_blades_and_run_out_are_not_accused():
    block = live(renumbered_with_run_out(files(SOUND)))
    assert block.phased and not DOUBTS & {note.code for note in block.conventions.notes}


def test_runs_that_all_begin_at_zero_are_believed_if_the_passing_agrees():
    parts = [data[int(data.azimuth_deg[:1500].argmin()) :] for data in files()]
    assert all(data.azimuth_deg.iloc[0] < 1 for data in parts) and live(parts).phased


def test_a_doubt_is_dropped_once_the_clock_is_mended():
    sound = [d.assign(time_s=d.time_s + 4000 * n) for n in range(1, 6) for d in files()]
    assert live([*drifting(files()), *sound]).phased


@pytest.mark.parametrize(("row", "blades"), [(0, {(1,)}), (4, {(1,)}), (9, set())])
def test_means_of_a_second_beside_one_of_its_azimuths(row, blades):
    data = files(BLADE_1)[0]
    means = data.groupby(data.index // 10).mean()
    found = analysed(means.assign(azimuth_deg=data.azimuth_deg[row::10].to_numpy()))
    assert {each for _, each in causes(found) if each} == blades
    assert warned(found, "ahead of the speed") == (row == 9)


def test_columns_that_were_closed_up_are_told_from_a_logger_that_stopped():
    data = files(BLADE_1)[0]
    found = analysed(data.assign(**data[ACCELS].shift(-26)))
    assert warned(found, "end 2.6 s apart") and not any(blades for _, blades in causes(found))
    stopped = analysed(data.assign(**data[ACCELS][:-26]))
    assert causes(stopped) == [("pitch", (1,))] and not DOUBTS & codes(stopped)
