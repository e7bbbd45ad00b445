"""LabVIEW's text format, ``.lvm``. Its library loads the whole file, so the rows stream here."""

import io
import re
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from ..columns.series import table_of_series
from ..columns.spool import Spool
from ..table import CHUNK_ROWS, Column, Floats, Table
from ..timing.clock import DATED_S
from ..timing.stamps import stamp_s
from .text import open_as_text

_X: Final = "X_Value"
_DATA: Final = re.compile(r"[\t,]*(?:[-+.\d]|nan|inf)", re.I)


def open_labview(path: Path, settings: RecordingSettings) -> Table:
    segment, spool, columns = _Segment(), Spool(), dict[int, Column]()
    with open_as_text(path) as file:
        separator = "," if file.readline().rstrip("\n").endswith(",") else "\t"
        lines = (line for line in file if line.strip("\t, \n") and line.endswith("\n"))
        for is_data, run in groupby(lines, key=lambda line: bool(_DATA.match(line))):
            if not is_data:
                rows = (line.rstrip("\n").split(separator) for line in run)
                segment.begin({row[0]: row for row in rows})
            elif _X not in segment.header:
                raise InputError(
                    f"{path}: has no line of names that begins with {_X}. Save it again."
                )
            while is_data and (batch := list(islice(run, CHUNK_ROWS))):
                for place, column, time, values in segment.channels(batch, separator):
                    columns.setdefault(place, column)
                    spool.add(place, time, values)
    return table_of_series(str(path), "LabVIEW", spool.series(columns, Column(_X, "s")))


class _Segment:
    """Each has a header that gives every channel its own date, time, first X and step."""

    def __init__(self) -> None:
        self.header: dict[str, list[str]] = {}
        self._rows = 0
        self._last: dict[int, tuple[float, float]] = {}
        """By channel: its latest X, and what X counts from."""

    def begin(self, lines: dict[str, list[str]]) -> None:
        self.header |= lines
        self._rows = 0

    def channels(
        self, batch: list[str], separator: str
    ) -> Iterator[tuple[int, Column, Floats, Floats]]:
        names = self.header[_X]
        cells = pd.read_csv(
            io.StringIO(separator * len(names) + "\n" + "".join(batch)),
            sep=separator,
            decimal=self._cell("Decimal_Separator", 1) or ".",
            usecols=range(len(names)),
            index_col=False,
        )
        table = cells.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64)
        for place, name in enumerate(names):
            if name not in (_X, "Comment", ""):
                x = self._x(table, place)
                column = Column(name, self._fact("Y_Unit_Label", place))
                if (filled := np.isfinite(table[:, place])).any():
                    yield place, column, self._placed(x[filled], place), table[filled, place]
        self._rows += len(table)

    def _x(self, table: Floats, place: int) -> Floats:
        """Its own column, or the shared one if that is its own too, or else from the header."""
        names = self.header[_X]
        own = names.count(_X) > 1
        alike = all(self._fact(key, place) == self._fact(key, 1) for key in ("X0", "Delta_X"))
        x = table[:, place - 1 if own else 0]
        if (own or alike) and np.isfinite(x).any():
            return x
        first, step = (
            float(self._fact(k, place).replace(",", ".") or "nan") for k in ("X0", "Delta_X")
        )
        return first + step * (self._rows + np.arange(len(table), dtype=np.float64))

    def _placed(self, x: Floats, place: int) -> Floats:
        """X counts from the channel's first stamp, unless it starts again in a later segment."""
        last_x, shift_s = self._last.get(place, (np.inf, 0.0))
        if not self._rows and x[0] <= last_x:
            shift_s = stamp_s(f"{self._fact('Date', place)} {self._fact('Time', place)}") or 0.0
        self._last[place] = x[-1], shift_s
        return x + shift_s * (x[0] < DATED_S)

    def _cell(self, key: str, place: int) -> str:
        row = self.header.get(key, ())
        return row[place].strip() if place < len(row) else ""

    def _fact(self, key: str, place: int) -> str:
        """Writers put a channel's under its column, or else list them without the X columns."""
        channels = [n for n, name in enumerate(self.header[_X]) if name not in (_X, "Comment", "")]
        given = [cell for cell in self.header.get(key, ())[1:] if cell.strip()]
        if len(given) == len(channels):
            return given[channels.index(place)].strip()
        return self._cell(key, place) or (self._cell(key, 1) if key != "Y_Unit_Label" else "")
