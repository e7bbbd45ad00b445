"""A flat table with several columns of time, each for some of the channels."""

import re
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from ...schemas.settings.recording import TIME
from ..table import Column, Floats, Table
from .names import declared_unit, recognise
from .units import factor, likely_unit

_TIME_LIKE: Final = re.compile(r"(?:^|[\W_])(?:time|zeit|t(?=[\W_\d]))|time(?:stamp)?s?$", re.I)
_MOST_APART_S: Final = 120.0  # our choice; a time that starts further off counts something else


class _Clock(NamedTuple):
    place: int
    first: Floats
    """Its first rows, in seconds."""


def by_time_columns(table: Table) -> Table:
    """With a group for each time that differs from the first, such as another logger's."""
    found = [i for i, column in enumerate(table.columns) if _may_be_time(column)]
    if len(found) < 2 or any(column.group for column in table.columns):
        return table
    rows = table.first_rows(found)
    clocks = [c for i, x in zip(found, rows.T, strict=True) if (c := _clock(table, i, x))]
    clocks = [c for c in clocks if c is clocks[0] or _is_beside(c.first, clocks[0].first)]
    if all(_is_same(clock.first, clocks[0].first) for clock in clocks):
        return table
    places = np.array([clock.place for clock in clocks])
    ends = _last_filled(table)
    trailing = places[0] > 0 and places[-1] == len(table.columns) - 1
    columns = []
    for index, column in enumerate(table.columns):
        # Its time is the one before it, unless another's rows end with its own.
        apart = (places - index if trailing else index - places) % len(table.columns)
        fits = abs(ends[places] - ends[index]) <= 0.02 * ends[places]
        group = int((apart + len(table.columns) * ~fits).argmin())
        columns.append(column._replace(group=group, is_clock=index in places))
    return replace(table, columns=columns)


def _may_be_time(column: Column) -> bool:
    match, unit = recognise(column), declared_unit(column)
    if match or column.words is not None:
        return bool(match and match.role == TIME)
    return bool(_TIME_LIKE.search(column.name)) and (not unit or factor(TIME, unit) is not None)


def _clock(table: Table, index: int, values: Floats) -> _Clock | None:
    """None unless it rises from row to row."""
    known, column = values[np.isfinite(values)], table.columns[index]
    if len(known) < 3 or (np.diff(known) > 0).mean() < 0.9:
        return None
    unit = "s" if column.stamped else declared_unit(column) or likely_unit(TIME, known)
    return _Clock(index, values * (factor(TIME, unit) or 1.0))


def _is_beside(time: Floats, other: Floats) -> bool:
    """Whether it starts about when the other does, and counts in a unit that makes sense."""
    steps = [np.median(np.diff(each[np.isfinite(each)])) for each in (time, other)]
    return bool(
        abs(np.nanmin(time) - np.nanmin(other)) < _MOST_APART_S and 2e-3 < steps[0] / steps[1] < 500
    )


def _is_same(time: Floats, other: Floats) -> bool:
    step = np.median(np.diff(other[np.isfinite(other)]))
    return not (abs(time - other) > 0.1 * step).any()


def _last_filled(table: Table) -> np.ndarray:
    ends, done = np.zeros(len(table.columns)), 0
    wanted = [i for i, c in enumerate(table.columns) if _may_be_time(c) or recognise(c)]
    for chunk in table.read(wanted):
        rows = done + np.arange(1, len(chunk) + 1)[:, None]
        ends[wanted] = np.maximum(ends[wanted], (np.isfinite(chunk) * rows).max(axis=0, initial=0))
        done += len(chunk)
    return ends
