"""TwinCAT Scope's CSV: each channel follows its own column of times, which is headed ``Name``."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from ..table import Column, Floats, Table

_TICKS_A_SECOND, _SECONDS_TO_1970 = 1e7, 11_644_473_600
"""Windows counts from 1601."""
_START: Final = re.compile(r"^Starttime of export\W+(\d{18})", re.MULTILINE)


def scopes_columns(columns: Sequence[Column], title: str) -> list[Column] | None:
    """None unless it is such an export. ``title`` is all above the data."""
    if {column.name for column in columns[:-1:2]} != {"Name"} or "SampleTime" not in title:
        return None
    return [
        column._replace(unit=column.unit.removeprefix("None")) if place % 2 else Column("time", "s")
        for place, column in enumerate(columns[: len(columns) // 2 * 2])
    ]


def with_scopes_times(table: Table, title: str) -> Table:
    """They are milliseconds from the export's start, or else Windows' ticks."""
    start_s = _unix_s(np.float64(found[1])) if (found := _START.search(title)) else 0.0

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        is_time = np.array(wanted) % 2 == 0
        for chunk in table.read(wanted):
            times = np.where(chunk > 1e17, _unix_s(chunk), start_s + chunk / 1000)
            yield np.where(is_time, times, chunk)

    return replace(table, format="TwinCAT Scope", read=read)


def _unix_s(ticks: Floats | np.float64) -> Floats | np.float64:
    return ticks / _TICKS_A_SECOND - _SECONDS_TO_1970
