"""Cells of text as numbers, however a spreadsheet or a locale spelt them."""

import re
from collections.abc import Iterable
from typing import Final

import numpy as np
import pandas as pd

from .table import Floats

_NUMBER: Final = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_GROUPED: Final = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING: Final = re.compile(r"|[-+]?(?:nan|inf(?:inity)?)|n/?a|null|none|-+|\*+|#.*[!?a]", re.I)
# Spaces and apostrophes group thousands, = and quotes guard text in Excel, D is Fortran's exponent.
_TIDY: Final = str.maketrans("−–dD", "--ee", " \t\xa0\u202f\u2009\u200b\ufeff'’\"=")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_TIDY)))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most numbers show, or None if all could be whole, with grouped thousands."""
    votes, doubtful = {".": 0, ",": 0}, False
    for cell in cells:
        number = cell.translate(_TIDY)
        marks = re.findall("[.,]", number) if _NUMBER.fullmatch(number) else []
        if _GROUPED.fullmatch(number):
            doubtful |= marks == [","]
        elif marks and marks.count(marks[-1]) == 1:
            votes[marks[-1]] += 1
    if doubtful and not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def to_numbers(cells: "pd.Series", decimal: str = ".") -> Floats:
    """NaN wherever a cell is no number."""
    if cells.dtype.kind in "fiub":
        return cells.to_numpy(np.float64, na_value=np.nan)
    return np.array([_to_number(cell, decimal) for cell in cells.tolist()], np.float64)


def _to_number(cell: object, decimal: str) -> float:
    if isinstance(cell, str):
        cell = cell.translate(_TIDY)
        grouping = "," if decimal == "." else "."
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+(?:[{decimal}]\d*)?", cell):
            cell = cell.replace(grouping, "")
        cell = cell.replace(",", ".")
    try:
        return float(cell)  # pyright: ignore[reportArgumentType]
    except (TypeError, ValueError):
        return np.nan
