"""Cells of text as numbers, however a spreadsheet or a locale spelt them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Final

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ..columns.labels import kind_of
from ..columns.names import recognise
from ..columns.units import is_unit
from ..table import Column, Days, Floats, Words
from ..timing.stamps import DAY_AND_MONTH, is_stamp, read_stamps

_NUMBER: Final = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_NEGATIVE: Final = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_WITH_UNIT: Final = re.compile(r"(.*?\d)\s*([^\d\s.,:eE+-].{0,8})")
_DOUBTFUL: Final = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED: Final = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_MISSING: Final = re.compile(r"|[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|-+|\*+|#.*[!?a]", re.I)
# Spaces and apostrophes group thousands, = and quotes guard text in Excel, D is Fortran's exponent.
_TIDY: Final = str.maketrans("−–dD", "--ee", " \t\u200b'’\"=")
_LONGEST: Final = 60


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_TIDY)
    negative = _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number, and the unit if one is typed beside it."""
    found = _WITH_UNIT.fullmatch(cell.strip()) if len(cell) < _LONGEST else None
    return (found[1], found[2]) if found and is_unit(found[2]) else (cell, "")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(split_unit(cell)[0])))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str], label: str) -> str:
    """The mark that most numbers show."""
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        number = _tidy(split_unit(cell)[0])
        marks = re.findall("[.,]", number) if _NUMBER.fullmatch(number) else []
        if _DOUBTFUL.fullmatch(number):
            doubtful = number if marks == [","] else doubtful
        elif marks and marks.count(marks[-1]) == 1:
            votes[marks[-1]] += 1
    if doubtful and not any(votes.values()):
        raise InputError(
            f"{label}: {doubtful} is ambiguous: its comma could be a decimal mark or group "
            "thousands. Save the numbers with no grouping, and in a workbook not as text."
        )
    return "," if votes[","] > votes["."] else "."


def described(column: Column, texts: Iterable[str]) -> Column:
    """A column that is read from text, with what its first cells show: stamps, or labels."""
    cells = [cell for cell in texts if not is_missing(cell)]
    if 2 * sum(map(is_stamp, cells)) > len(cells):
        may_swap = any(DAY_AND_MONTH.match(cell.strip()) for cell in cells)
        return column._replace(stamped=True, days=Days() if may_swap else None)
    is_text = bool(cells) and not any(map(is_number, cells))
    labels = kind_of(column) != "value" and (kind_of(column) or is_text) and not recognise(column)
    return column._replace(words=Words()) if labels else column


def cell_reader(column: Column, decimal: str) -> Callable[["pd.Series"], Floats]:
    """What turns a column's cells into numbers, or its time stamps into seconds."""
    if column.stamped:
        return lambda cells: read_stamps(cells, column.days)
    if (words := column.words) is not None:
        return lambda cells: _to_words(cells, words)
    return lambda cells: _to_numbers(cells, decimal, column.unit)


def _to_words(cells: "pd.Series", words: Words) -> Floats:
    codes, texts = pd.factorize(cells)
    return np.array([*map(words.number, texts), np.nan], np.float64)[codes]


def _to_numbers(cells: "pd.Series", decimal: str, unit: str) -> Floats:
    """NaN wherever a cell is no number, or has another unit beside it than the column's."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(np.float64, na_value=np.nan)
    return np.array([_to_number(cell, decimal, unit) for cell in cells.tolist()], np.float64)


def _to_number(cell: object, decimal: str, unit: str) -> float:
    if isinstance(cell, str):
        cell = _tidy(cell.strip().removesuffix(unit))
        if _GROUPED[decimal].fullmatch(cell):
            cell = cell.replace("," if decimal == "." else ".", "")
        cell = cell.replace(",", ".")
    try:
        return float(cell)  # pyright: ignore[reportArgumentType]
    except (TypeError, ValueError):
        return np.nan
