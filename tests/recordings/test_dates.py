"""The answer is about the newest data, wherever that lies, and is dated as the files date it."""

import bz2
import gzip
import lzma
import os
import tempfile
import zipfile

import msgspec
import numpy as np
import pandas as pd
import pytest

from rotortrim.api import InputError, Settings, inspect
from rotortrim.jobs.reading.frames import read_frames
from rotortrim.jobs.survey import survey
from rotortrim.recordings.log import IngestLog
from rotortrim.recordings.timing.stamps import is_stamp, stamp_s
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings.recording import RecordingSettings
from tests.recordings.known_fault import analysed, codes, record, warned

OCTOBER_S, DECEMBER_S = 1_790_812_800, 1_796_083_200
"""The first of each in 2026."""


def sound(start_s=OCTOBER_S):
    return record("fleet/T02/1.parquet")[:4000].assign(time_s=start_s + np.arange(4000) / 10)


def faulty(start_s=DECEMBER_S):
    return record("fleet/T07/1.parquet")[:4000].assign(time_s=start_s + np.arange(4000) / 10)


def csv(data):
    return data.round(4).to_csv(index=False).encode()


def stretches(*paths, log=None):
    """The start and end of each unbroken stretch that reaches the stages."""
    found = []
    for frame in read_frames(paths, Settings(), "T", log):
        if not found or abs(frame.start_s - found[-1][1]) > 0.01:
            found.append([frame.start_s, None])
        found[-1][1] = frame.start_s + frame.rows / frame.rate_hz
    return np.round(found, 2).tolist()


BOTH = [[OCTOBER_S, OCTOBER_S + 400], [DECEMBER_S, DECEMBER_S + 400]]


def zipped(folder):
    with zipfile.ZipFile(folder / "Dec.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/a.csv", csv(faulty()[2000:]))
        archive.writestr("export/b.parquet", faulty()[:2000].to_parquet())
        archive.writestr("__MACOSX/export/._a.csv", b"\0\5")


def nested(folder):
    (folder / "2026" / "12").mkdir(parents=True)
    (folder / "2026" / "again").symlink_to(folder)
    faulty().to_parquet(folder / "2026" / "12" / "1.parquet")


def in_spreadsheet_days(folder):
    data = faulty()
    data.insert(0, "Time", 25569 + data.pop("time_s") / 86400)
    data.to_parquet(folder / "Dec.parquet")


NEWER = {
    "named first": lambda folder: faulty().to_parquet(folder / "Dec-1.parquet"),
    "gzip": lambda folder: (folder / "Dec.csv.gz").write_bytes(gzip.compress(csv(faulty()), 1)),
    "bzip2": lambda folder: (folder / "Dec.CSV.BZ2").write_bytes(bz2.compress(csv(faulty()))),
    "xz": lambda f: (f / "Dec.pq.xz").write_bytes(lzma.compress(faulty().to_parquet(), preset=0)),
    "zip": zipped,
    "subfolder": nested,
    "spreadsheet's days": in_spreadsheet_days,
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rotor").mkdir()
    sound().to_parquet(tmp_path / "rotor" / "Oct-1.parquet")
    return tmp_path / "rotor"


@pytest.mark.parametrize("how", NEWER)
def test_newer_data_reaches_the_stages_last_and_under_its_own_dates(how, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder.parent))
    NEWER[how](folder)
    assert stretches(folder, log=(log := IngestLog())) == BOTH
    assert not log.denial and not list(folder.parent.glob("rotortrim-*/*"))


def test_a_rotor_that_was_sound_in_october_does_not_pass_in_december(folder):
    NEWER["named first"](folder)
    found = analysed(folder)
    assert found.verdict == "alarm" and not found.within_tolerance


def test_dates_decide_over_the_order_given(folder):
    NEWER["named first"](folder)
    assert stretches(folder / "Dec-1.parquet", folder / "Oct-1.parquet") == BOTH


def test_papers_and_settings_beside_the_recordings_are_named_and_cost_no_pass(folder):
    for name in ("README.txt", "site.toml", "photo.JPG", ".DS_Store", "Thumbs.db"):
        (folder / name).write_text("1")
    found = analysed(folder)
    assert found.verdict == "no_alarm" and warned(found, "photo.JPG") and not warned(found, "Thum")


def zip_of(folder, name):
    with zipfile.ZipFile(folder / "later.zip", "w") as archive:
        archive.writestr(name, "1")


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda folder: (folder / "Dec.xls").write_bytes(b"\xd0\xcf\x11\xe0"), "Dec.xls"),
        (lambda folder: (folder / "Dec.csv").symlink_to("gone"), "Dec.csv"),
        (lambda folder: (folder / "Dec.tar.gz").write_bytes(gzip.compress(b"1")), "Dec.tar"),
        (lambda folder: zip_of(folder, "Dec.bin"), "Dec.bin"),
    ],
)
def test_a_file_that_is_not_read_is_named_and_there_is_no_pass(make, name, folder):
    make(folder)
    found = analysed(folder)
    assert (found.verdict, found.within_tolerance) == ("undetermined", None)
    assert [name in note.text for note in found.notes if note.code == "files_not_read"] == [True]


def test_a_survey_says_what_stands_in_the_way_of_a_pass(folder):
    (folder / os.fsdecode(b"M\xe4rz.xls")).touch()
    (one,) = survey([folder], Fleet())
    assert one.verdict.level == "unknown" and "rz.xls" in one.verdict.action
    assert b"rz.xls" in msgspec.json.encode(one.analysis)


def test_an_alarm_keeps_its_size_beside_such_a_file(tmp_path):
    faulty().to_parquet(tmp_path / "1.parquet")
    (tmp_path / "2.xls").touch()
    found = analysed(tmp_path)
    assert found.verdict == "alarm" and found.pitch_error_deg and "files_not_read" in codes(found)


@pytest.mark.parametrize("other", [OCTOBER_S, 0])
def test_there_is_no_pass_where_nothing_shows_which_is_newer(other, tmp_path):
    for name, data in (("new", faulty(0)), ("old", sound(other))):
        (tmp_path / name).mkdir()
        data.to_parquet(tmp_path / name / "1.parquet")
    found = analysed(tmp_path)
    assert found.verdict != "no_alarm" and not found.within_tolerance
    assert "order_unknown" in codes(found)


def test_rows_dated_before_those_above_them_are_not_moved_and_cost_the_pass(tmp_path):
    pd.concat([sound(DECEMBER_S), faulty(OCTOBER_S)]).to_parquet(path := tmp_path / "1.parquet")
    assert stretches(path) == BOTH[1:]
    assert analysed(path).verdict == "undetermined"


def test_a_clock_that_is_set_back_costs_that_time_and_no_later_date(tmp_path):
    pd.concat([sound(), sound(OCTOBER_S + 340)]).to_parquet(path := tmp_path / "1.parquet")
    assert stretches(path, log=(log := IngestLog())) == [[OCTOBER_S, OCTOBER_S + 740]]
    assert not log.denial and "time_restarts" in {note.code for note in log.notes}


@pytest.mark.parametrize("rows", [[0], [1000], [1000, 1001, 1002], [3999]], ids=str)
@pytest.mark.parametrize("by_s", [-4e7, 4e7])
def test_stray_stamps_cost_only_their_rows(rows, by_s, folder):
    data = sound(OCTOBER_S + 1000)
    data.loc[rows, "time_s"] += by_s
    data.to_parquet(folder / "Nov.parquet")
    NEWER["named first"](folder)
    expected = [BOTH[0], [OCTOBER_S + 1000, OCTOBER_S + 1400], BOTH[1]]
    np.testing.assert_allclose(stretches(folder), expected, rtol=0, atol=0.11)


def test_a_site_is_not_taken_for_one_turbine(records):
    with pytest.raises(InputError, match=r"different turbines'.*survey"):
        analysed(records / "fleet")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(csv(sound()), 1)[:-99], "is damaged"),
        (lambda: gzip.compress(b"no numbers"), "has no rows of numbers"),
        (lambda: gzip.compress(bytes(2**26)), "its .* bytes unpack to"),
    ],
)
def test_a_bad_compressed_file_is_refused_by_its_own_name(content, cause, tmp_path):
    (path := tmp_path / "bad.csv.gz").write_bytes(content())
    with pytest.raises(InputError, match=f"bad.csv.gz: {cause}"):
        inspect(path)


def spelt(path, pattern, start, rows=600):
    data = sound()[:rows]
    moments = pd.Timestamp(start) + pd.to_timedelta(np.arange(rows) * 100, unit="ms")
    data.assign(time_s=moments.strftime(pattern)).to_csv(path, index=False)
    return [pd.Timestamp(start, tz="UTC").timestamp() + seconds for seconds in (0, rows / 10)]


DAY_FIRST, MONTH_FIRST = "%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p"


@pytest.mark.parametrize("pattern", [DAY_FIRST, MONTH_FIRST, "%d-%m-%y %H:%M:%S,%f"])
@pytest.mark.parametrize(
    "starts",
    [
        ["2024-03-25 13:00"],
        ["2024-03-03 00:10"],
        ["2024-02-01 23:59:30"],
        ["2024-02-01 23:59", "2024-02-02 00:20"],
        ["2024-02-03 12:00", "2024-03-02 12:00", "2024-03-13 12:00"],
    ],
    ids=["a late day", "no matter", "midnight", "midnight between files", "another file"],
)
def test_other_rows_show_whether_the_day_comes_first(starts, pattern, tmp_path):
    spans = [spelt(tmp_path / f"{9 - n}.csv", pattern, start) for n, start in enumerate(starts)]
    assert stretches(tmp_path) == spans


@pytest.mark.parametrize("pattern", [DAY_FIRST, MONTH_FIRST])
def test_a_date_that_nothing_settles_is_refused_until_the_settings_say(pattern, tmp_path):
    """Read the other way round, these are two days in a row."""
    start_s, _ = spelt(tmp_path / "1.csv", pattern, "2024-02-01 10:00")
    spelt(tmp_path / "2.csv", pattern, "2024-03-01 09:00")
    with pytest.raises(InputError, match=r"1.csv: the date 0./0./2024 is amb.*recording.day_first"):
        stretches(tmp_path)
    settings = Settings(recording=RecordingSettings(day_first=pattern == DAY_FIRST))
    assert next(read_frames([tmp_path], settings, "T")).start_s == start_s


def test_an_ambiguous_date_that_is_not_the_time_does_no_harm(tmp_path):
    sound().assign(serviced="01/02/2024").to_csv(tmp_path / "1.csv", index=False)
    assert stretches(tmp_path) == BOTH[:1]


@pytest.mark.parametrize(
    ("stamp", "iso"),
    [
        ("01.02.2024 13:00:05,25", "2024-02-01 13:00:05.25"),
        ("2024/02/01 13:00:05:250", "2024-02-01 13:00:05.25"),
        ("2024-02-01_13:00:05", "2024-02-01 13:00:05"),
        ("20240201T13:00:05z", "2024-02-01 13:00:05"),
        ("01-Feb-24 1:00:05.5 p.m.", "2024-02-01 13:00:05.5"),
        ("Feb 1, 2024, 12:00:05 AM", "2024-02-01 00:00:05"),
        ("31.01.2024 24:00:00", "2024-02-01"),
        ("1. Feb 2024 13:00 (cet)", "2024-02-01 12:00"),
        ("01.02.2024 13:00:05 GMT-03:30", "2024-02-01 16:30:05"),
        ("13:00:05", "1970-01-01 13:00:05"),
        ("1:00 PM", "1970-01-01 13:00"),
        ("49:00:05.5", "1970-01-03 01:00:05.5"),
        ("59:05.5", "1970-01-01 00:59:05.5"),
    ],
)
def test_a_stamp_is_read_as_it_was_meant(stamp, iso):
    assert stamp_s(stamp) == pd.Timestamp(iso, tz="UTC").timestamp()


@pytest.mark.parametrize("cell", ["12.5", "1.234.567", "May", "WT 05", "10.0.0.1", "1-2", "3 m"])
def test_numbers_and_labels_are_no_stamps(cell):
    assert not is_stamp(cell)
