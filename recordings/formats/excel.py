"""Excel workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, Final

import numpy as np
import pandas as pd
from openpyxl import load_workbook

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ..columns.names import recognise
from ..limits import MAX_COLUMNS, MAX_WORKBOOK_BYTES, enforce, enforce_unpacked
from ..table import Floats, Table, chunk_rows
from .cells import cell_reader, decimal_mark
from .header import TOP_ROWS, Header, find_header

_LAST_ROW: Final = 2**20
"""Excel's own."""
_ROW_BYTES: Final = 100 * MAX_COLUMNS
_ROW_MARK: Final = re.compile(rb"[</:]row[\s>/]")


def open_excel(path: Path, settings: RecordingSettings) -> Table:
    _check_sizes(path)
    with _workbook(path) as book:
        tops = {
            sheet.title: list(islice(_rows(sheet, path), TOP_ROWS)) for sheet in book.worksheets
        }
    notes: list[Note] = []
    title, header = _choose_sheet(path, tops, settings.sheet, notes)
    top = tops[title][header.first_row :]
    texts = (cell for row in top for cell in row if isinstance(cell, str))
    decimal, columns = decimal_mark(texts, str(path)), header.columns

    def cells(batch: Sequence[Sequence[object]], index: int) -> "pd.Series":
        values = [row[index] if index < len(row) else None for row in batch]
        return pd.Series(list(map(_text, values)) if columns[index].stamped else values)

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        readers = {i: cell_reader(columns[i], decimal) for i in wanted}
        with _workbook(path) as book:
            rows = filter(None, islice(_rows(book[title], path), header.first_row, None))
            while batch := list(islice(rows, chunk_rows(len(columns)))):
                yield np.column_stack([readers[i](cells(batch, i)) for i in wanted])

    return Table(str(path), f"Excel, sheet {title!r}", header.columns, read, notes=notes)


def _check_sizes(path: Path) -> None:
    """openpyxl loads each row whole, and all that is no sheet."""
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        enforce(str(path), size, MAX_WORKBOOK_BYTES, "bytes unpacked")
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as sheet:
                while len(block := sheet.read(_ROW_BYTES)) == _ROW_BYTES:
                    if not _ROW_MARK.search(block):
                        raise InputError(
                            f"{path}: has a row of over {_ROW_BYTES:,} bytes, too many cells for "
                            "a recording. Save it with one row for each sample."
                        )
        enforce_unpacked(path, size)


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            yield book


def _rows(sheet: Any, path: Path) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = sheet.iter_rows(values_only=True)  # It makes up those that the numbers skip.
    yield from islice(rows, _LAST_ROW)
    if next(rows, None) is not None:
        raise InputError(
            f"{path}: has a row numbered past {_LAST_ROW:,}, a workbook's last. Export it as CSV."
        )


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        cell = datetime(1970, 1, 1) + cell
    return "" if cell is None else str(cell)


def _choose_sheet(
    path: Path, tops: dict[str, list[tuple[object, ...]]], wanted: str | None, notes: list[Note]
) -> tuple[str, Header]:
    if wanted is not None and wanted not in tops:
        raise InputError(
            f"{path}: recording.sheet is {wanted!r}; its sheets are {', '.join(tops)}."
        )
    headers = {
        title: header
        for title, top in tops.items()
        if wanted in (None, title) and (header := find_header([list(map(_text, r)) for r in top]))
    }
    if not headers:
        raise InputError(
            f"{path}: has no rows of numbers in its first {TOP_ROWS} rows. If they are formulas, "
            "open it in Excel and save it, so that their values are stored."
        )
    known = {title: sum(bool(recognise(c)) for c in h.columns) for title, h in headers.items()}
    best, *alike = [title for title in known if known[title] == max(known.values())]
    if alike:
        text = f"Only the sheet {best!r} is read, not {alike[0]!r}. Set recording.sheet."
        notes.append(Note("other_sheets", text))
    return best, headers[best]
