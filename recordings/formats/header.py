"""Finding the names, the units and the first data among the top rows of text or a sheet."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from ..columns.names import recognise
from ..columns.units import is_unit
from ..table import Column
from ..timing.stamps import is_stamp
from .cells import described, is_missing, is_number, split_unit

Row = Sequence[str]

TOP_ROWS: Final = 400
"""Rows searched for the header."""
_CONFIRMING_ROWS: Final = 5
_EXAMINED_CELLS: Final = 300


class Header(NamedTuple):
    columns: list[Column]
    first_row: int
    """The index of the first row of data."""
    named: bool
    """False if the file has no row of names. Columns are then called by their numbers."""


def value_share(row: Row) -> tuple[int, float]:
    """How many of a row's cells are numbers or time stamps, and their share of those filled."""
    filled = [cell for cell in row[:_EXAMINED_CELLS] if not is_missing(cell)]
    values = sum(is_number(cell) or is_stamp(cell) for cell in filled)
    return values, values / max(len(filled), 1)


def find_header(rows: Sequence[Row]) -> Header | None:
    """None if no rows look like data."""
    filled = [i for i, row in enumerate(rows) if any(cell.strip() for cell in row)]
    shares = {i: value_share(rows[i]) for i in filled}
    # A historian's rows are mostly labels, and a single column has one value to a row.
    kinds = (
        {i for i, (count, share) in shares.items() if count >= 2 and share > 0.5},
        {i for i, (count, _) in shares.items() if count >= 2},
        {i for i, (_, share) in shares.items() if share == 1},
    )
    numeric = next((kind for kind in kinds if 2 * len(kind) > max(map(len, kinds))), None)
    if not numeric:
        return None
    widths = sorted(len(rows[i]) for i in numeric)
    width = widths[len(widths) // 2]
    # A title may hold numbers too, so data begins where several such rows follow each other.
    starts = (
        i
        for place, i in enumerate(filled)
        if i in numeric
        and 2 * _filled_width(rows[i]) > min(width, _filled_width(rows[max(numeric)]))
        and sum(k not in numeric for k in filled[place : place + _CONFIRMING_ROWS]) == 0
    )
    first = next(starts, min(numeric))
    above = [i for i in filled if i < first and _filled_width(rows[i]) >= min(2, width)]
    sample = [rows[i] for i in sorted(numeric) if i >= first][:20]
    if not above:
        numbers = [f"column {number}" for number in range(1, width + 1)]
        return Header(_columns(numbers, [], sample), first, named=False)
    names = max(above, key=lambda i: _likeness_to_names(rows[i], width))
    below = [rows[i] for i in above if i > names]
    units = max(below, key=_unit_count, default=[])
    return Header(_columns(rows[names], units if _unit_count(units) else [], sample), first, True)


def _filled_width(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _likeness_to_names(row: Row, width: int) -> tuple[int, bool, int]:
    cells = [_tidy(cell) for cell in row[:_EXAMINED_CELLS]]
    known = sum(not is_unit(cell) and recognise(Column(cell)) is not None for cell in cells)
    return known, len(row) == width, len(set(cells))


def _unit_count(row: Row) -> int:
    return sum(is_unit(cell) for cell in row[:_EXAMINED_CELLS])


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("\u200b", "").split()).strip("#%\"' ")


def _columns(names: Row, units: Row, sample: Sequence[Row]) -> list[Column]:
    columns = []
    for index, name in enumerate(names):
        cells = [row[index] for row in sample if index < len(row) and not is_missing(row[index])]
        unit = _tidy(units[index]).strip("()[]{} ") if index < len(units) else ""
        typed = [split_unit(cell)[1] for cell in cells]
        if typed and typed[0] and 2 * typed.count(typed[0]) > len(typed):
            unit = typed[0]
        columns.append(described(Column(_tidy(name), unit), cells))
    return columns
