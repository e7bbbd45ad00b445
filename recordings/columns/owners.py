"""Whose data a table holds. Of several turbines one must be picked, since a blend is nobody's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from ...schemas.errors import InputError
from ...schemas.settings.recording import TIME
from ..table import Column, Floats, Table
from .labels import kind_of, same_id, turbine_in
from .names import is_accelerometer, recognise

_MOST_IDS: Final = 5000


def of_one_turbine(table: Table, turbine: str) -> Table:
    """By a column of ids. It is read through first, since a file may be sorted by it."""
    index = next((i for i in range(len(table.columns)) if _holds_ids(table, i)), None)
    if index is None:
        return table
    column, marks = table.columns[index], np.zeros(0)
    for chunk in table.read([index]):
        marks = np.union1d(marks, chunk[np.isfinite(chunk)])[:_MOST_IDS]
    ids = column.labels(marks)
    if len(ids) < 2:
        return replace(table, turbine="".join(ids) or table.turbine)
    picked = _pick(table, ids, turbine, f"the column {column.name!r} names")
    mark = marks[ids.index(picked)]

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        for chunk in table.read([*wanted, index]):
            if (own := chunk[:, -1] == mark).any():
                yield chunk[own, :-1]

    return replace(table, read=read, rows=None, turbine=picked)


def with_one_turbines_columns(table: Table, turbine: str) -> Table:
    """By ids in the names of columns or of their groups. The others lose their names."""
    owners = [turbine_in(c.name)[0] or turbine_in(c.description)[0] for c in table.columns]
    pairs = list(zip(owners, table.columns, strict=True))
    ids = list(dict.fromkeys(o for o, c in pairs if o and (recognise(c) or is_accelerometer(c))))
    if len(ids) < 2:
        return replace(table, turbine="".join(ids) or table.turbine)
    picked = _pick(table, ids, turbine, "the columns' names show")
    columns = [c if owner in ("", picked) else Column("", group=c.group) for owner, c in pairs]
    return replace(table, columns=columns, turbine=picked)


def _holds_ids(table: Table, index: int) -> bool:
    """By its name, by its words, or because it alone parts rows that share their time."""
    column = table.columns[index]
    if column.words is None or kind_of(column) in ("turbine", "tag", "quality"):
        return kind_of(column) == "turbine"
    clocks = (i for i, c in enumerate(table.columns) if (m := recognise(c)) and m.role == TIME)
    rows = table.first_rows([index, next(clocks, index)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    words = column.labels(np.unique(rows[:, 0]))
    if words and all(turbine_in(word)[0] == word for word in words):
        return True
    is_long = any(kind_of(other) in ("tag", "value") for other in table.columns)
    shared = len(np.unique(rows[:, 1])) < 0.6 * len(rows)
    return (
        not is_long and shared and len(np.unique(rows, axis=0)) > 0.95 * len(rows) > 10 * len(words)
    )


def _pick(table: Table, ids: list[str], turbine: str, where: str) -> str:
    found = [each for each in ids if each == turbine] or [n for n in ids if same_id(n, turbine)]
    if len(found) != 1:
        listed = ", ".join(each[:30] for each in ids[:6]) + ", ..." * (len(ids) > 6)
        raise InputError(
            f"{table.label}: {where} {len(ids)} turbines ({listed}). Pick one with --turbine, or "
            "give each a file of its own."
        )
    return found[0]
