"""A table made of separate series, as formats keep them that give each channel its own time."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Final, NamedTuple

import numpy as np

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import TIME
from ..table import Column, Floats, Table, row_ranges
from .names import recognise

# What formats with no fixed names call a series' rate, step and first time.
RATES: Final = ("rate_hz", "sample_rate", "samplerate", "sampling_rate", "sampling_frequency", "fs")
STEPS: Final = ("dt", "wf_increment", "sample_interval")
STARTS: Final = ("t0", "start_time", "starttime", "time_start", "wf_start_time")


class Series(NamedTuple):
    column: Column
    rows: int
    read: Callable[[Any, int, int], np.ndarray]
    """From the open file, the rows from one to another."""
    folder: str = ""
    """The group or run that it belongs to."""
    start_s: float = 0.0
    step_s: float | None = None
    """None unless the file states it."""


def table_of_series(
    label: str,
    kind: str,
    series: Sequence[Series],
    opened: Callable[[], AbstractContextManager[Any]] = nullcontext,
    notes: Sequence[Note] = (),
) -> Table:
    """After the series comes a column of time for each group whose file states one."""
    if not series:
        raise InputError(
            f"{label}: has no named series of numbers. Check what was recorded, or export it as "
            "CSV or Parquet."
        )
    keys = _keys(series)
    groups = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    rows = [0] * len(groups)
    clocks: dict[Hashable, Series] = {}
    for key, each in zip(keys, series, strict=True):
        rows[groups[key]] = max(rows[groups[key]], each.rows)
        if each.step_s and key not in clocks:
            clocks[key] = _clock(each.start_s, each.step_s, each.folder)
    every = [*series, *clocks.values()]
    numbers = [groups[key] for key in (*keys, *clocks)]
    columns = [each.column._replace(group=n) for each, n in zip(every, numbers, strict=True)]

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        with opened() as file:
            for start, stop in row_ranges(rows[numbers[wanted[0]]]):
                chunk = np.full((stop - start, len(wanted)), np.nan)
                for place, each in enumerate(every[index] for index in wanted):
                    if start < each.rows:
                        values = each.read(file, start, min(stop, each.rows))
                        chunk[: len(values), place] = values
                yield chunk

    return Table(label, kind, columns, read, max(rows), list(notes))


def _keys(series: Sequence[Series]) -> list[Hashable]:
    """Equal for series that share their time. One with none takes that of another as long."""
    keys: list[Hashable] = [
        (s.folder, s.start_s, s.step_s) if s.step_s else (s.folder, s.rows) for s in series
    ]
    timed = {key: s.rows for key, s in zip(keys, series, strict=True) if s.step_s or _is_time(s)}
    names = {(key, s.column.name) for key, s in zip(keys, series, strict=True)}
    hosts: dict[int, Hashable] = {}
    for key, each in sorted(zip(keys, series, strict=True), key=lambda pair: pair[0] not in timed):
        hosts.setdefault(each.rows, key)
    # A name that the host has too shows another run.
    apart = timed.keys() | {
        key for key, s in zip(keys, series, strict=True) if (hosts[s.rows], s.column.name) in names
    }
    return [key if key in apart else hosts[s.rows] for key, s in zip(keys, series, strict=True)]


def _is_time(series: Series) -> bool:
    match = recognise(series.column)
    return bool(match and match.role == TIME)


def _clock(start_s: float, step_s: float, folder: str) -> Series:
    column = Column("sample_time", "s", folder, stamped=True)
    return Series(column, 2**62, lambda _, start, stop: start_s + step_s * np.arange(start, stop))
