"""Reading a turbine's source into a Parquet file."""

import asyncio
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

from ..gateways.sources.base import Source, Unreachable
from ..gateways.sources.timeline import Rows, is_fast
from ..gateways.tasks import run_to_end
from ..schemas.errors import InputError
from ..schemas.output import check_writable, whole_file, write_whole

FIRST_VALUE_S: Final = 12.0
GIVE_UP_S: Final = 20.0


class Recorded(NamedTuple):
    turbine: str
    file: str
    seconds: float
    rate_hz: float
    missing_pct: dict[str, float]
    ranges: dict[str, tuple[float, float] | None]
    jitter_ms: float | None
    warnings: list[str]


class _File:
    """Rows go to a CSV file as they come, since Parquet cannot be read until it is finished."""

    def __init__(self, path: Path, source: Source, most_rows: int) -> None:
        self.rows, self.most_rows = 0, most_rows
        self._source, self._path, self._part = source, path, path.with_suffix(".part.csv")
        self._shift_s, self._end_s = 0.0, -math.inf
        self.missing = np.zeros(len(source.tags))
        self.low = self.high = np.full(len(source.tags), np.nan)
        check_writable(path)
        if self._part.exists():
            raise InputError(f"{self._part}: holds a recording that was cut short. Move it away.")
        header = ",".join(["time_s", *source.tags]) + "\n"
        write_whole(self._part, header)
        self._size = len(header)

    def add(self, rows: Rows) -> None:
        if not len(values := rows.values[: self.most_rows - self.rows]):
            return
        if rows.start_s > self._end_s:
            self._shift_s = 0.0
        elif rows.start_s + self._shift_s <= self._end_s:
            self._shift_s = self._end_s + 10 - rows.start_s
            self._source.note("clock", "it was set back. The file goes on after a gap of 10 s.")
        times = (
            rows.start_s + self._shift_s + np.arange(len(values)) / self._source.settings.rate_hz
        )
        try:
            with self._part.open("r+b") as file:
                file.seek(self._size)
                np.savetxt(
                    file,
                    np.column_stack([times, values]),
                    ["%.17g", *["%.9g"] * values.shape[1]],
                    ",",
                )
                size = file.tell()
        except OSError as error:
            raise InputError(f"{self._part}: cannot be written ({error.strerror}).") from error
        self.rows, self._end_s, self._size = self.rows + len(values), times[-1], size
        self.missing += np.isnan(values).sum(axis=0)
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))

    def close(self, keep: bool) -> None:
        if keep and self.rows:
            os.truncate(self._part, self._size)  # A write may have failed in mid-row.
            types = {"time_s": pa.float64()} | dict.fromkeys(self._source.tags, pa.float32())
            options = csv.ConvertOptions(column_types=types, null_values=[])
            try:
                with (
                    whole_file(self._path) as file,
                    csv.open_csv(self._part, convert_options=options) as batches,
                    pq.ParquetWriter(file, batches.schema) as writer,
                ):
                    for batch in batches:
                        writer.write_batch(batch)
            except InputError as error:
                raise InputError(f"{error} What was read is in {self._part}.") from error
        self._part.unlink()


def record(
    source: Source,
    seconds: float,
    out: Path,
    progress: Callable[[float], None] = lambda _: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Recorded:
    """``seconds`` are of the source's own time. What was read is kept however it ends."""
    rate_hz = source.settings.rate_hz
    file = _File(out, source, max(round(min(seconds, 1e9) * rate_hz), 1))
    try:
        run_to_end(_record(source, file, progress, stopped))
    except _Mute as error:
        file.close(keep=False)
        raise InputError(str(error)) from None
    except BaseException as error:
        file.close(keep=True)
        if isinstance(error, InputError) and file.rows:
            raise InputError(f"{error} What was read is in {out}.") from error
        raise
    file.close(keep=True)
    if not file.rows:
        raise InputError(f"{source.turbine}: no sample had come yet, so nothing was written.")
    names = list(source.tags)
    ranges = zip(names, file.low.tolist(), file.high.tolist(), strict=True)
    return Recorded(
        source.turbine,
        str(out),
        file.rows / rate_hz,
        rate_hz,
        dict(zip(names, (100 * file.missing / file.rows).round(2).tolist(), strict=True)),
        {name: None if math.isnan(low) else (low, high) for name, low, high in ranges},
        None if source.jitter_s is None else round(1000 * source.jitter_s, 2),
        list(source.notes.values()),
    )


class _Mute(Exception):
    """A channel has given nothing, so ten minutes more would be wasted."""


async def _record(
    source: Source, file: _File, progress: Callable[[float], None], stopped: Callable[[], bool]
) -> None:
    began_s = heard_s = time.monotonic()
    reading = asyncio.ensure_future(_keep_reading(source))
    try:
        while file.rows < file.most_rows and not stopped():
            if (await asyncio.wait([reading], timeout=0.2))[0]:
                reading.result()
            for rows in source.timeline.take():
                file.add(rows)
                heard_s = time.monotonic()
            source.review()
            progress(file.rows / source.settings.rate_hz)
            mute = [name for name in source.tags if name not in source.timeline.heard]
            if time.monotonic() > began_s + FIRST_VALUE_S and (fast := list(filter(is_fast, mute))):
                raise _Mute(source.fault(fast[0], f"has had no value. {source.if_silent}"))
            if time.monotonic() > heard_s + GIVE_UP_S:
                source.note("link", f"no data for {GIVE_UP_S:.0f} s, so the recording ends early.")
                break
    finally:
        source.timeline.end()
        for rows in source.timeline.take():
            file.add(rows)
        source.review(last=True)


async def _keep_reading(source: Source) -> None:
    while True:
        try:
            async with source.connected():
                await source.stream()
        except Unreachable:
            if not source.timeline.heard:
                raise
            source.note("link", "it was lost, which leaves a gap. Connecting again.")
        source.timeline.end()
        await asyncio.sleep(1)
