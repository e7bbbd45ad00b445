"""Delimited text: CSV in any dialect, OpenFAST's ``.out`` and Campbell's TOA5."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Final, NamedTuple, TextIO

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ...schemas.text import encoding_of
from ..limits import MAX_COLUMNS, MAX_LINE_CHARS, enforce
from ..table import CHUNK_ROWS, Column, Floats, Table
from .cells import cell_reader, decimal_mark
from .header import TOP_ROWS, Header, find_header, value_share
from .twincat import scopes_columns, with_scopes_times

SPACES: Final = " "
_DELIMITERS: Final = ("\t", ";", ",", "|", SPACES)
_CHUNK_CHARS: Final = 2_000_000


class _Dialect(NamedTuple):
    delimiter: str
    decimal: str
    header: Header
    skipped_lines: int


def open_text(path: Path, settings: RecordingSettings) -> Table:
    with open_as_text(path) as file:
        top = _take(_lines(file, path), TOP_ROWS)
    dialect = _dialect(top, path)
    title, notes = "".join(top[: dialect.skipped_lines]), list[Note]()
    if scope := scopes_columns(dialect.header.columns, title):
        dialect = dialect._replace(header=dialect.header._replace(columns=scope))

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        columns = dialect.header.columns
        readers = {i: cell_reader(columns[i], dialect.decimal) for i in wanted}
        with open_as_text(path) as file:
            lines = islice(_lines(file, path), dialect.skipped_lines, None)
            while batch := _take(lines, CHUNK_ROWS):
                if _is_cut(batch[-1], dialect):
                    notes.append(Note("cut_short", "A last row that was cut short is left out."))
                    batch.pop()
                cells = _parse(batch, dialect, wanted)
                yield np.column_stack([readers[i](cells[i]) for i in wanted])

    kind = "Campbell TOA5" if top[0].lstrip('"').startswith("TOA5") else "delimited text"
    titled = re.search(r"^\W*turbine\s*[:=]\s*([^,;\t\n]+)", title, re.I | re.M)
    turbine = titled[1].strip() if titled else ""
    table = Table(str(path), kind, dialect.header.columns, read, notes=notes, turbine=turbine)
    return with_scopes_times(table, title) if scope else table


def open_as_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        return path.open(encoding=encoding_of(file.read(65536)), errors="replace")


def _lines(file: TextIO, path: Path) -> Iterator[str]:
    while line := file.readline(MAX_LINE_CHARS + 1):
        if len(line) > MAX_LINE_CHARS:
            raise InputError(
                f"{path}: has a line longer than the limit of {MAX_LINE_CHARS:,} characters. "
                "Save it with one row for each sample."
            )
        yield line.replace("\0", "")  # A logger that loses power leaves a run of these.


def _take(lines: Iterator[str], count: int) -> list[str]:
    taken, size = [], 0
    for line in islice(lines, count):
        taken.append(line)
        size += len(line)
        if size > _CHUNK_CHARS:
            break
    return taken


def _split(lines: Sequence[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each starts: a quoted name may hold a line break."""
    rows, starts, at = [], [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count('"') % 2 and end < len(lines) and lines[end].count('"') % 2:
            end += 1
        line = " ".join(part.rstrip("\n") for part in lines[at:end])
        if delimiter == SPACES:
            line = " ".join(line.split()).lstrip("#% ")
        rows.append(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        starts.append(at)
        at = end
    return rows, starts


def _fitness(lines: Sequence[str], delimiter: str) -> tuple[bool, float, bool]:
    """How much like a table of numbers the lines are when they are split there."""
    try:
        shares = [value_share(row) for row in _split(lines, delimiter)[0] if any(row)]
    except csv.Error:
        shares = []
    count, share = np.median(shares or [(0, 0)], axis=0).tolist()
    return count >= 2, round(share, 1), delimiter != SPACES


def _dialect(top: Sequence[str], path: Path) -> _Dialect:
    last = [line for line in top if line.strip()][-15:]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(last, candidate))
    if delimiter == "," and _is_one_column(top):
        delimiter = ";"
    enforce(str(path), "".join(last[-1:]).count(delimiter.strip() or "\t"), MAX_COLUMNS, "columns")
    rows, starts = _split(top, delimiter)
    header = find_header(rows)
    if header is None:
        raise InputError(
            f"{path}: has no rows of numbers in its first {TOP_ROWS} lines, or is not text. "
            "A recording needs a row of names, then one row for each sample."
        )
    data = [row for row in rows[header.first_row :] if any(row)]
    _check_width(data, header, delimiter, path)
    decimal = decimal_mark((cell for row in data[:50] for cell in row[:50]), str(path))
    return _Dialect(delimiter, decimal, header, starts[header.first_row])


def _is_one_column(top: Sequence[str]) -> bool:
    """One name over numbers with a decimal comma."""
    name, *rows = (line.strip() for line in top if line.strip())
    return "," not in name and all(re.fullmatch(r"[-+]?\d+(?:,\d+)?", row) for row in rows)


def _check_width(data: Sequence[list[str]], header: Header, delimiter: str, path: Path) -> None:
    """Names that do not line up with the cells would put one channel's values in another."""
    names = len(header.columns)
    named = max(i + 1 for i, column in enumerate(header.columns) if column.name or i == 0)
    spilling = sum(any(cell.strip() for cell in row[names:]) for row in data)
    short = sum(len(row) < named for row in data)
    if 2 * spilling > len(data) or (delimiter == SPACES and 2 * short > len(data)):
        spacing = {",": "a comma, as decimal commas do", SPACES: "a space, or is a cell empty"}
        raise InputError(
            f"{path}: has {names} names but {len(data[len(data) // 2])} cells in a row. Is a name "
            f"missing, or does a cell hold {spacing.get(delimiter, 'the separator')}? Save it with "
            "one name for each column, and semicolons or tabs between."
        )


def _is_cut(line: str, dialect: _Dialect) -> bool:
    if line.endswith("\n") or not line.strip("\x1a \t"):
        return False
    cells = _split([line], dialect.delimiter)[0][0]
    return len(cells) < len(dialect.header.columns) or line.count('"') % 2 == 1


def _is_text(column: Column) -> bool:
    return column.stamped or column.words is not None


def _parse(lines: Sequence[str], dialect: _Dialect, wanted: Sequence[int]) -> pd.DataFrame:
    columns = dialect.header.columns
    # A row of our own fixes the width, whatever the batch begins with.
    ruler = dialect.delimiter.join(map(str, range(len(columns)))) + "\n"
    # An unclosed quote would swallow the rows after it.
    whole = (line.replace('"', "") if line.count('"') % 2 else line for line in lines)
    table = pd.read_csv(
        io.StringIO(ruler + "".join(whole)),
        sep=r"\s+" if dialect.delimiter == SPACES else dialect.delimiter,
        decimal=dialect.decimal,
        usecols=sorted(set(wanted)),
        dtype={str(index): str for index in wanted if _is_text(columns[index])},
        index_col=False,
        skipinitialspace=True,
        low_memory=False,
    )
    return table.rename(columns=int)
