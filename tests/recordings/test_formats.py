"""Each format gives a known fault, and files that others made give what is known of them."""

import contextlib
import io
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import weio

from rotortrim.api import InputError, Settings, analyze, inspect
from rotortrim.jobs.reading.frames import read_frames
from rotortrim.recordings import limits, table
from rotortrim.recordings.files import list_recordings
from rotortrim.recordings.formats import open_table
from rotortrim.schemas.settings.recording import RecordingSettings
from tests.recordings.known_fault import analysed, assert_finds_the_fault, record
from tests.recordings.writers import WRITERS


@pytest.fixture
def samples(shared):
    return shared / "samples"


@pytest.mark.parametrize("kind", WRITERS)
def test_the_fault_is_found_in_every_format(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "CHUNK_ROWS", 700)  # So that the reader must stream.
    frame = record()[:3000]
    found = analysed(WRITERS[kind](frame, tmp_path))
    assert_finds_the_fault(found)
    assert found.recorded_s == 300
    assert found.rotor_speed_rpm == pytest.approx(frame.rotor_speed_rpm.mean(), abs=0.05)
    # Gravity bends blade 1 as sin ψ, which is a phase of 270°.
    assert found.one_p["edge1_knm"].phase_deg == pytest.approx(270, abs=8)


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind != "Excel"])
def test_a_file_that_is_cut_short_gives_its_rows_or_a_reason(kind, tmp_path):
    path = WRITERS[kind](record()[:1000], tmp_path)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size * 9 // 10])
    try:
        assert 80 < analyze(path).recorded_s <= 100
    except InputError as error:
        assert "run." in str(error)


@pytest.mark.parametrize(
    "name",
    [
        "pcrunch/Test1.outb",
        "pcrunch/step_0.outb",
        "pcrunch/AOC_WSt.out",
        "weio/FASTOutBin.outb",
        "weio/FASTOutBin_ID4.outb",
        "weio/HAWC2_out_ascii.dat",
        "weio/HAWC2_out_bin.dat",
    ],
)
def test_streamed_values_are_those_that_weio_loads(samples, name):
    with contextlib.redirect_stdout(io.StringIO()):
        expected = weio.read(str(samples / name)).toDataFrame().to_numpy()
    opened = open_table(samples / name, RecordingSettings())
    values = np.concatenate(list(opened.read(range(len(opened.columns)))))
    np.testing.assert_allclose(values[:, 1:], expected[:, 1:], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(values[:, 0], expected[:, 0], atol=1e-3)


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_bladeds_root_station_is_the_one_that_weio_loads(samples, form):
    path = samples / "weio" / f"Bladed_out_{form}.$41"
    expected = weio.read(str(path)).toDataFrame().filter(like="0.0m-Blade 1 My ").iloc[:, 0]
    opened = open_table(path, RecordingSettings())
    index = [column.name for column in opened.columns].index("Blade 1 My (Root axes)")
    np.testing.assert_allclose(np.concatenate(list(opened.read([index])))[:, 0], expected)


def test_a_measured_tower_gives_its_speed_and_1p_with_no_settings(samples):
    found = analyze(samples / "owi-lab" / "good_tdms_1.tdms")
    assert found.rotor_speed_rpm == pytest.approx(16.06, abs=0.1)
    for axis, milli_g in (("X", 0.36), ("Y", 0.44)):
        phasor = found.one_p[f"TW_ACC_LAT69_031deg_{axis}_m_s2"]
        assert phasor.amplitude == pytest.approx(milli_g * 9.81e-3, rel=0.2)
        assert phasor.phase_deg is None
    assert found.verdict == "undetermined"


def test_a_balanced_floating_turbine_gives_its_speed_and_no_alarm(samples):
    found = analyze(samples / "pcrunch" / "Test1.outb")
    assert found.rotor_speed_rpm == pytest.approx(9.3, abs=0.1)
    assert (found.verdict, found.alarms) == ("no_alarm", ())


def test_text_and_binary_forms_of_one_run_agree(samples):
    text, binary = (analyze(samples / "pcrunch" / f"AOC_WSt.{end}") for end in ("out", "outb"))
    assert text.rotor_speed_rpm == pytest.approx(binary.rotor_speed_rpm, abs=0.01)
    assert (text.channels, text.warnings, text.alarms) == (binary.channels, binary.warnings, ())


def test_a_measured_azimuth_with_wild_steps_is_mended_and_not_left_out(samples):
    found = analyze(samples / "wetb" / "azi.hdf5")
    assert 13.0 < found.rotor_speed_rpm < 13.7
    assert found.left_out_s == {}


@pytest.mark.parametrize(
    "name", ["pcrunch/DLC2.3_1.out", "pcrunch/step_0.outb", "loadex", "weio/FASTOutBin_ID4.outb"]
)
def test_stops_starts_and_idling_raise_no_alarm(samples, name):
    assert analyze(samples / name).alarms == ()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("owi-lab/good_tdms_2.tdms", "no sign of a turning rotor"),
        ("fluxpart/TOA5_6843.ts_Above_2012_06_07_1300.dat", "no column is recognised.*TIMESTAMP"),
        ("weio/HAWC2_out_bin.sel", "no column is recognised"),
        ("weio/Bladed_out_binary.%04", "generator speed"),
        ("weio/LICENSE.TXT", "no rows of numbers"),
        ("nowhere.csv", "no such file"),
    ],
)
def test_a_sample_with_no_rotor_in_it_gives_the_reason(samples, name, cause):
    with pytest.raises(InputError, match=cause):
        analyze(samples / name)


@pytest.mark.parametrize("kind", ["HAWC2 binary", "Bladed binary", "TDMS", "TOA5"])
def test_the_settings_that_inspect_writes_read_the_file_alike(kind, tmp_path):
    path = WRITERS[kind](record()[:1000], tmp_path)
    (settings := tmp_path / "settings.toml").write_text(inspect(path).settings, "utf-8")
    found = analyze(path, settings=settings)
    assert found.one_p == analyze(path).one_p
    assert not any("Set " in warning or "sign of" in warning for warning in found.warnings)


def test_a_missing_extra_names_its_install_command(samples, monkeypatch):
    monkeypatch.delitem(sys.modules, "rotortrim.recordings.formats.hdf5", raising=False)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"h5py.*pip install 'rotortrim\[formats\]'"):
        analyze(samples / "wetb" / "azi.hdf5")


def test_a_folder_is_read_in_natural_order_and_each_run_once(tmp_path):
    for name in ("10.csv", "2.csv", "manifest.csv", ".1.csv", "a.sel", "a.dat", "b.out", "b.outb"):
        (tmp_path / name).touch()
    assert [path.stem for path in list_recordings([tmp_path]).files] == ["2", "10", "a", "b"]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 4,294,967,296"):
        analyze(path)


def test_a_line_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "line.csv").write_text("1," * limits.MAX_LINE_CHARS)
    with pytest.raises(InputError, match="longer than the limit"):
        analyze(path)


def test_what_is_held_of_a_recording_does_not_grow_with_its_length(tmp_path):
    def held(hours):
        time = np.arange(hours * 36000) / 10
        columns = {"time_s": time, "rotor_speed_rpm": 10 + 0 * time, "azimuth_deg": 60 * time % 360}
        pd.DataFrame(columns).to_parquet(path := tmp_path / "long.parquet")
        tracemalloc.start()
        rows = sum(frame.rows for frame in read_frames([path], Settings(), "T"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert rows == len(time)
        return peak

    short = held(1)
    assert held(5) < 1.3 * short
