"""A historian's columns of quality: a value that is not marked good is a missing one."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from ...schemas.notes import Note
from ...schemas.settings.recording import TIME, RecordingSettings
from ..table import Column, Flags, Floats, Table
from .labels import QUALITY, kind_of
from .names import readings, recognise
from .units import squash

_SUFFIXED: Final = re.compile(rf"(.+?)[\s._/:(\[-]+(?:{QUALITY}|status|flag|q)[)\]]?", re.I)
_GOOD: Final = re.compile("good.*|ok|valid|true|gut|yes")
_BAD: Final = re.compile("bad.*|uncertain.*|questionable|invalid|false|schlecht|no|stale")
_OPC_GOOD: Final = range(192, 220)
"""Those of OPC DA. In OPC UA and IEC 61850 it is zero, and in a flag for validity it is one."""


def judged_name(column: Column) -> str:
    """Of the column whose quality this one gives, by its name."""
    found = _SUFFIXED.fullmatch(column.name[:200])
    return found[1] if found else ""


def without_bad_values(table: Table, settings: RecordingSettings) -> Table:
    judges = _judges(table)
    if not judges:
        return table
    goods = {judge: _good(table, judge, settings) for judge in set(judges.values())}

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        asked = sorted({judges[index] for index in wanted if index in judges})
        for chunk in table.read([*wanted, *asked]):
            marks = dict(zip(asked, chunk[:, len(wanted) :].T, strict=True))
            bad: dict[int, Flags] = {n: np.isin(x, goods[n][1]) for n, x in marks.items()}
            for place, index in enumerate(wanted):
                if index in judges:
                    chunk[bad[judges[index]], place] = np.nan
            yield chunk[:, : len(wanted)]

    for judge, (good, bad) in goods.items():
        if bad:
            column = table.columns[judge]
            text = (
                f"Values were left out where {column.name!r} is {_listed(column, bad)}, and kept "
                f"where it is {_listed(column, good)}. Or else set recording.good_quality."
            )
            table.notes.append(Note("bad_quality", text))
    return replace(table, read=read)


def _judges(table: Table) -> dict[int, int]:
    """For each column that has one, its column of quality: its own, or else the row's."""
    columns = table.columns
    own = {(squash(name), c.group): i for i, c in enumerate(columns) if (name := judged_name(c))}
    rows = {c.group: i for i, c in enumerate(columns) if _judges_rows(table, i)}
    judges = {}
    for index, column in enumerate(columns if own or rows else ()):
        match = recognise(column)
        if column.words is None and kind_of(column) in (None, "value") and not judged_name(column):
            keys = ((squash(name), column.group) for name, _ in readings(column))
            judge = next((own[key] for key in keys if key in own), rows.get(column.group))
            if judge is not None and not (match and match.role == TIME):
                judges[index] = judge
    return judges


def _judges_rows(table: Table, index: int) -> bool:
    """A status is more often the turbine's than its data's, so there the words decide."""
    column = table.columns[index]
    if squash(column.name) != "status" or column.words is None:
        return kind_of(column) == "quality"
    first = table.first_rows([index])
    words = map(squash, column.labels(np.unique(first[np.isfinite(first)])))
    return any(word.startswith(("good", "bad")) for word in words)


def _good(table: Table, judge: int, settings: RecordingSettings) -> tuple[list[float], list[float]]:
    """The marks that stand for a good value, and those that do not. An empty cell is neither."""
    column, counts = table.columns[judge], dict[float, int]()
    for chunk in table.read([judge]):
        for mark, count in zip(
            *np.unique(chunk[np.isfinite(chunk)], return_counts=True), strict=True
        ):
            if mark in counts or len(counts) < 1000:
                counts[float(mark)] = counts.get(mark, 0) + int(count)
    words = dict(zip(counts, map(squash, column.labels(counts)), strict=True))
    stated = {squash(str(word)) for word in settings.good_quality}
    numbers = {mark: int(word) for mark, word in words.items() if word.isdigit()}
    if stated:
        good = [mark for mark, word in words.items() if word in stated]
    elif any(_GOOD.fullmatch(word) or _BAD.fullmatch(word) for word in words.values()):
        good = [mark for mark, word in words.items() if _GOOD.fullmatch(word)]
    elif re.search("valid|good", column.name, re.I):
        good = [mark for mark, number in numbers.items() if number]
    elif any(number >= 2**30 for number in numbers.values()):
        good = [mark for mark, number in numbers.items() if number < 2**30]
    else:
        good = [mark for mark, number in numbers.items() if number in _OPC_GOOD]
        good = good or sorted(counts, key=lambda mark: counts[mark])[-1:]
    return good, [mark for mark in counts if mark not in good]


def _listed(column: Column, marks: list[float]) -> str:
    return " or ".join(label[:30] for label in column.labels(marks[:4])) or "nothing"
