"""However a record is saved, its fault is found on the same blade and at the same size."""

import re

import numpy as np
import pandas as pd
import pytest

from rotortrim.api import InputError
from tests.recordings.known_fault import (
    analysed,
    assert_finds_the_fault,
    clean,
    record,
)

UNITS = {
    "_s": "s",
    "_deg": "°",
    "_rpm": "1/min",
    "_m_s": "m/s",
    "_kg_m3": "kg/m³",
    "_kw": "kW",
    "_knm": "kN·m",
    "_m_s2": "m/s²",
}


def short():
    return record()[:3000]


def csv(frame=None, **options):
    options = {"index": False, "float_format": "%.7g", "lineterminator": "\n"} | options
    return (short() if frame is None else frame).to_csv(**options)


def names_and_units():
    endings = [max(filter(name.endswith, UNITS), key=len) for name in short()]
    return [n.removesuffix(e) for n, e in zip(short(), endings, strict=True)], [
        UNITS[ending] for ending in endings
    ]


def with_row_of_units():
    return "".join(",".join(row) + "\n" for row in names_and_units()) + csv(header=False)


def with_units_in_names():
    return csv(header=[f"{n} [{u}]" for n, u in zip(*names_and_units(), strict=True)], sep=";")


def stamped(pattern, start="2024-03-25 10:00", name="Timestamp"):
    frame = short()
    moments = pd.Timestamp(start) + pd.to_timedelta(frame.pop("time_s").round(1), unit="s")
    frame.insert(0, name, moments.dt.strftime(pattern))
    return frame


def with_date_and_time_apart():
    frame = stamped("%H:%M:%S.%f", "2024-03-25 23:58", "Time")
    frame.insert(0, "Date", stamped("%d.%m.%Y", "2024-03-25 23:58")["Timestamp"])
    return csv(frame, sep=";")


def with_grouped_thousands():
    return csv(float_format=lambda value: f"{value:,.5f}", sep="\t")


def with_empty_rows():
    lines = csv().splitlines(keepends=True)
    return "\n" + "".join(line + "\n,,,\n" * (i % 50 == 0) for i, line in enumerate(lines)) + "\n\n"


SAVED = {
    "semicolons and decimal commas": lambda: csv(sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda: csv(decimal=",").encode(),
    "grouped thousands": lambda: with_grouped_thousands().encode(),
    "UTF-16 with tabs": lambda: csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda: csv().encode("utf-16-be"),
    "Windows-1252": lambda: with_units_in_names().encode("cp1252"),
    "columns of spaces": lambda: short().to_string(index=False).encode(),
    "a title": lambda: f"Export, WT 5, 2024\nRate,10\n\n{csv()}".encode("utf-8-sig"),
    "a row of units": lambda: with_row_of_units().encode(),
    "empty rows": lambda: with_empty_rows().encode(),
    "padded capitals": lambda: csv(header=[f"  {name.upper()} " for name in short()]).encode(),
    "an index column": lambda: csv(index=True).encode(),
    "ISO time stamps": lambda: csv(stamped("%Y-%m-%dT%H:%M:%S.%f+01:00")).encode(),
    "American time stamps": lambda: csv(stamped("%m/%d/%Y %I:%M:%S.%f %p")).encode(),
    "stamps in whole seconds": lambda: csv(stamped("%d.%m.%Y %H:%M:%S")).encode(),
    "stamps that Excel cut to minutes": lambda: csv(stamped("%M:%S.%f")).encode(),
    "date and time apart, past midnight": lambda: with_date_and_time_apart().encode(),
    "Unix milliseconds": lambda: csv(
        short().assign(time_s=lambda f: 1.7e12 + 1e3 * f.time_s).rename(columns={"time_s": "time"}),
        float_format="%.5f",
    ).encode(),
    "four digits": lambda: csv(float_format="%.4g").encode(),
    "four digits past 1,000 s": lambda: csv(
        short().assign(time_s=lambda f: f.time_s + 850), float_format="%.4g"
    ).encode(),
    "negatives in brackets": lambda: re.sub(r",-([\d.]+)(?=[,\n])", r",(\1)", csv()).encode(),
    "units beside the numbers": lambda: csv(
        short().assign(power_kw=lambda f: (f.power_kw / 1e3).round(4).astype(str) + " MW")
    ).encode(),
    "the newest row first": lambda: csv(short()[::-1]).encode(),
    "a cut last row": lambda: csv()[:-90].encode(),
    "a row of totals": lambda: (csv() + "Mean," + ",".join(["1"] * 19) + "\n").encode(),
}


@pytest.mark.parametrize("habit", SAVED)
def test_a_file_gives_the_clean_answer_however_it_was_saved(habit, tmp_path):
    path = tmp_path / "saved.csv"
    path.write_bytes(SAVED[habit]())
    found, true = analysed(path), clean(rows=3000)
    assert_finds_the_fault(found)
    np.testing.assert_allclose(found.pitch_error_deg, true.pitch_error_deg, atol=0.005)
    assert found.recorded_s == pytest.approx(300, abs=0.15)
    assert found.rotor_speed_rpm == pytest.approx(short().rotor_speed_rpm.mean(), abs=0.05)
    assert found.channels == true.channels


def test_two_columns_of_one_name_are_refused_until_one_is_chosen(tmp_path):
    path = tmp_path / "twice.csv"
    frame = short()
    frame.insert(20, "flap3_knm", frame.flap1_knm, allow_duplicates=True)
    path.write_text(csv(frame))
    with pytest.raises(InputError, match="12 and 21 are both named 'flap3_knm'"):
        analysed(path)
    assert_finds_the_fault(analysed(path, {"columns": {"flap3_knm": 12}}))


def test_a_column_that_is_only_repeated_is_no_ambiguity(tmp_path):
    path = tmp_path / "twice.csv"
    path.write_text(csv(pd.concat([short(), short().flap3_knm], axis=1)))
    assert_finds_the_fault(analysed(path))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: "", "is empty"),
        (lambda: csv(short()[:0]), "no rows of numbers"),
        (lambda: csv(short()[:1]), "only one row"),
        (lambda: csv(short().sample(frac=1, random_state=0)), "out of order"),
        (lambda: csv(short().assign(time_s=lambda f: 6000 * f.time_s)), "a sample every 600 s"),
        (lambda: csv(short().drop(columns="time_s")), "no time column"),
        (lambda: csv(header=False), "no column is recognised"),
        (lambda: csv().replace(".", ","), "decimal commas"),
        (lambda: "\0\1\2\3" * 100, "is not text"),
        (lambda: "PAR1 and no more", "is damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_name_and_cause(content, cause, tmp_path):
    path = tmp_path / "bad.csv"
    path.write_text(content())
    with pytest.raises(InputError, match=f"bad.csv: .*{cause}"):
        analysed(path, sized=False)
