"""Short tables that people type, read also as spreadsheets save them."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Final

from ...schemas.errors import InputError
from ...schemas.text import read_text

MAX_TABLE_BYTES: Final = 5_000_000
Row = tuple[int, dict[str, str]]
"""A line's number, and its cells by column."""


def read_small_table(path: Path, key: str) -> tuple[list[str], list[Row]]:
    """The header, which is the first row to name the column ``key``, and the rows below it."""
    header, body = _find_header(path, key)
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: has two columns named {repeated[0]}. Keep one.")
    for line, cells in body:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header. "
                "Quote any cell that holds the separator."
            )
    return header, [(line, dict(zip(header, cells, strict=False))) for line, cells in body]


def number_in(cell: str) -> float:
    """With either decimal mark. NaN if it is no number."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def _find_header(path: Path, key: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    text = read_text(path, MAX_TABLE_BYTES, "a table of this kind").replace("\0", "")
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        rows = [(line, cells) for line, cells in rows if any(cells)]
        rows = [(line, cells) for line, cells in rows if not cells[0].startswith("#")]
        for number, (_, cells) in enumerate(rows):
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if key in header:
                return header, rows[number + 1 :]
    raise InputError(f"{path}: has no column named {key}. Add it to the header row.")
