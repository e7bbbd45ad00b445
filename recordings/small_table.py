"""Short tables that people type, read also as spreadsheets save them."""

import csv
import io
import re
from pathlib import Path
from typing import Final

from ..schemas.errors import InputError
from ..schemas.text import decode_text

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


def _find_header(path: Path, key: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: too large for a table of this kind. Is it a recording?")
        text = decode_text(path.read_bytes()).replace("\0", "")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    for separator in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True
        )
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
