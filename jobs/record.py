"""Reading a turbine's source into a Parquet file."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..gateways.sources.base import Source, Unreachable
from ..gateways.sources.timeline import Rows, is_fast
from ..schemas.errors import InputError

FIRST_VALUE_S: Final = 12.0
GIVE_UP_S: Final = 20.0
ROWS_A_GROUP: Final = 20_000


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
    def __init__(self, path: Path, source: Source, most_rows: int) -> None:
        self.rows, self.most_rows = 0, most_rows
        self._source, self._path, self._held = source, path, list[np.ndarray]()
        self._shift_s, self._end_s = 0.0, -math.inf
        self.missing = np.zeros(len(source.tags))
        self.low = self.high = np.full(len(source.tags), np.nan)
        fields = [("time_s", pa.float64()), *((name, pa.float32()) for name in source.tags)]
        self._schema, self._partial = pa.schema(fields), path.with_name(f"{path.name}.part")
        try:
            if path.is_dir():
                raise IsADirectoryError("it is a folder")
            self._writer = pq.ParquetWriter(self._partial, self._schema)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error}). Check --out.") from error

    def add(self, rows: Rows) -> None:
        if not len(values := rows.values[: self.most_rows - self.rows]):
            return
        if rows.start_s + self._shift_s <= self._end_s:
            self._shift_s = self._end_s + 10 - rows.start_s
            self._source.note("clock", "it was set back. The file goes on after a gap of 10 s.")
        times = (
            rows.start_s + self._shift_s + np.arange(len(values)) / self._source.settings.rate_hz
        )
        self._held.append(np.column_stack([times, values]))
        self.rows, self._end_s = self.rows + len(values), times[-1]
        self.missing += np.isnan(values).sum(axis=0)
        self.low = np.fmin(self.low, np.fmin.reduce(values))
        self.high = np.fmax(self.high, np.fmax.reduce(values))
        if sum(map(len, self._held)) >= ROWS_A_GROUP:
            self._write()

    def close(self, keep: bool) -> None:
        self._write()
        self._writer.close()
        if keep and self.rows:
            self._partial.replace(self._path)
        else:
            self._partial.unlink()

    def _write(self) -> None:
        if self._held:
            columns = np.concatenate(self._held).T
            self._writer.write_table(pa.table(list(columns), self._schema.names).cast(self._schema))
        self._held = []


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
        asyncio.run(_record(source, file, progress, stopped))
    except _Mute as error:
        file.close(keep=False)
        raise InputError(str(error)) from None
    except BaseException:
        file.close(keep=True)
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
        reading.cancel()
        with suppress(asyncio.CancelledError, InputError):
            await reading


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
