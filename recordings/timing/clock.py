"""Putting the rows of one file after another on one rising clock."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.frames import MIN_RATE_HZ
from ..columns.samples import Samples
from ..log import Break, IngestLog
from ..table import Floats

RESTART_GAP_S: Final = 5.0  # our choice; the gap that is put where a clock starts again
MAX_HOLE_S: Final = 0.55  # our choice
"""Missing rows up to this are bridged. More is a gap."""
DATED_S: Final = 1e8
"""A later time counts from 1970, and an earlier one from some start of its own."""
_REMEMBERED_ROWS: Final = 20_000  # our choice
_DISORDER_S: Final = 1.0  # our choice
_STRAYS: Final = 4  # our choice; so many rows in a row may have a stray stamp
_FAR_S: Final = 3600.0  # our choice; last rows so far ahead are strays, though none follow
_BURST_SHARE, _SLOWEST_BURSTS_S = 0.2, 11.0  # our choice
_MAX_TIED_ROWS: Final = 100_000  # our choice


class Piece(NamedTuple):
    """Rows whose time rises with no gap."""

    samples: Samples
    rate_hz: float
    continues: bool
    """It follows the piece before it with no gap, at the same rate and with the same channels."""


class Clock:
    """Drops repeated rows, spreads coarse time stamps, and moves a clock that restarts.

    A date is never moved. Rows that are dated before others that came earlier are left out.
    """

    def __init__(self, log: IngestLog) -> None:
        self._log = log
        self._offset = 0.0
        self._latest = -np.inf
        self._end = -np.inf
        self._shape: tuple[float, tuple[str, ...]] | None = None
        self._recent = np.empty(0, np.uint64)
        self._openings: dict[bytes, str] = {}
        self._file: tuple[str, float] | None = None
        """The last one's label and its own first time."""
        self.has_restarted = self.on_arrival = False
        self.behind = ""
        """The file whose rows were last left out for their dates, until later ones come."""

    def pieces(self, label: str, chunks: Iterable[Samples]) -> Iterator[Piece]:
        """The next file's rows."""
        for rising, rate_hz in self.rows(label, chunks):
            _check_rate(label, rate_hz)
            yield from self._between_gaps(rising, rate_hz)

    def rows(self, label: str, chunks: Iterable[Samples]) -> Iterator[tuple[Samples, float]]:
        """The same with their rate, however slow, and with gaps left in."""
        rate_hz = None
        for chunk in _whole_stamps(self._bursts_as_one(self._unrepeated(label, chunks))):
            if is_first := rate_hz is None:
                _check_order(label, chunk)
            chunk.time = _spread(chunk.time, self._log)
            rate_hz = rate_hz or _rate(label, chunk.time)
            for rising in self._rising(label, chunk, rate_hz, is_first):
                yield rising, rate_hz

    def _unrepeated(self, label: str, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """A row is a repeat if one of the latest had the same time and the same values."""
        number = -1
        for number, chunk in enumerate(chunks):
            marks = _row_marks(chunk)
            if number == 0 and (opening := marks[:1000].tobytes()):
                opening = hash(opening).to_bytes(8, signed=True)
                if opening in self._openings:
                    twin = self._openings[opening]
                    self._log.warn("repeated_file", f"{label} repeats {twin}, so it is left out.")
                    return
                self._openings[opening] = label
            known = len(self._recent)
            fresh = np.zeros(known + len(marks), bool)
            fresh[np.unique(np.concatenate([self._recent, marks]), return_index=True)[1]] = True
            fresh = fresh[known:]
            self._recent = np.concatenate([self._recent, marks[fresh]])[-_REMEMBERED_ROWS:]
            self._log.repaired("repeated_rows", int((~fresh).sum()))
            if fresh.any():
                yield chunk if fresh.all() else chunk[fresh]
        if number < 0:
            raise InputError(
                f"{label}: has no row with both a time and a value. Check that the export is "
                "complete; `rotortrim inspect` shows how the columns are read."
            )

    def _bursts_as_one(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """Rows that were stamped as they arrived get one stamp for each burst, in its middle."""
        period_s, last, stamp = None, -np.inf, 0.0
        for chunk in chunks:
            if period_s := _burst_period_s(chunk.time) if period_s is None else period_s:
                self.on_arrival = True
                begins = abs(np.diff(chunk.time, prepend=last)) > period_s * _BURST_SHARE
                stamps = np.append(stamp, chunk.time[begins] - period_s / 2)
                last, stamp, chunk.time = chunk.time[-1], stamps[-1], stamps[np.cumsum(begins)]
            yield chunk

    def _rising(
        self, label: str, chunk: Samples, rate_hz: float, is_first: bool
    ) -> Iterator[Samples]:
        chunk = self._without_strays(chunk, rate_hz)
        edges = [0, *(np.flatnonzero(np.diff(chunk.time) < -_DISORDER_S) + 1), len(chunk)]
        for start, stop in pairwise(edges):
            part = chunk[start:stop]
            if len(part) == 1 and len(edges) > 2:
                continue
            own_s = float(part.time[0])
            dated = own_s > DATED_S
            self._offset *= not dated
            if restarts := bool(own_s + self._offset < self._latest - _DISORDER_S):
                self.has_restarted = True
                self._offset = 0.0 if dated else np.ceil(self._latest + RESTART_GAP_S - own_s)
            if restarts and not is_first:
                done = "is left out until it has caught up" if dated else "was read as later data"
                self._log.warn(
                    "time_restarts",
                    f"The time in {label} goes back, and what follows {done}. If that is summer "
                    "time, export it in UTC. If it is another turbine's, split the file.",
                    key=done,
                )
            if self._file and (restarts or is_first):
                before, since_s = self._file
                overlaps = restarts and is_first and own_s > max(since_s - _DISORDER_S, DATED_S)
                self._log.breaks.append(
                    Break(own_s + self._offset, before, label, restarts, overlaps)
                )
            if is_first:
                self._file, is_first = (label, own_s), False
            part.time = part.time + self._offset
            before = np.maximum.accumulate(np.concatenate([[self._latest], part.time[:-1]]))
            ordered = part.time > before + 0.01 / rate_hz
            self._log.repaired("rows_out_of_order", int((~ordered).sum()))
            self.behind = label * bool(part.time[-1] < self._latest - _DISORDER_S)
            self._latest = max(self._latest, float(part.time.max()))
            if ordered.any():
                yield part if ordered.all() else part[ordered]

    def _without_strays(self, chunk: Samples, rate_hz: float) -> Samples:
        """A few stamps that lie far ahead would make all later rows late."""
        steps = np.diff(chunk.time)
        if not ((steps < -_DISORDER_S).any() or (steps[-_STRAYS:] > _FAR_S).any()):
            return chunk
        near = sliding_window_view(np.pad(chunk.time, _STRAYS, "reflect"), 2 * _STRAYS + 1)
        stray = abs(chunk.time - np.median(near, axis=1)) > _DISORDER_S + 2 * _STRAYS / rate_hz
        self._log.repaired("rows_out_of_order", int(stray.sum()))
        return chunk if stray.all() else chunk[~stray]

    def _between_gaps(self, rising: Samples, rate_hz: float) -> Iterator[Piece]:
        longest = MAX_HOLE_S + 1 / rate_hz
        edges = [0, *(np.flatnonzero(np.diff(rising.time) > longest) + 1), len(rising)]
        self._log.repaired("gaps", len(edges) - 2)
        for start, stop in pairwise(edges):
            part = rising[start:stop]
            shape = (rate_hz, tuple(part.channels))
            continues = shape == self._shape and part.time[0] - self._end <= longest
            self._shape, self._end = shape, float(part.time[-1])
            yield Piece(part, rate_hz, bool(continues))


def _row_marks(chunk: Samples) -> np.ndarray:
    """A hash of each row."""
    marks = np.zeros(len(chunk), np.uint64)
    for values in (chunk.time, *chunk.channels.values()):
        marks = (marks ^ np.ascontiguousarray(values).view(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        marks ^= marks >> np.uint64(29)
    return marks


def _burst_period_s(time: Floats) -> float:
    """0 unless the rows come a few at a time, with nearly all the time between them."""
    steps = np.diff(time)
    usual = float(np.median(steps)) if len(steps) else 0.0
    waits = steps[steps > 10 * usual]
    if usual <= 0 or len(waits) < 10 or (period_s := float(np.median(waits))) > _SLOWEST_BURSTS_S:
        return 0.0
    return period_s if usual * len(steps) / len(waits) < period_s * _BURST_SHARE else 0.0


def _whole_stamps(chunks: Iterable[Samples]) -> Iterator[Samples]:
    """The same rows, cut only where the time changes, and with no tiny first or last chunk."""
    held: Samples | None = None
    for chunk in chunks:
        if held is None:
            held = chunk
            continue
        changes = np.flatnonzero(np.diff(held.time)) + 1
        if len(changes) < 3 and len(held) > _MAX_TIED_ROWS:
            yield held
            held = chunk
        elif len(changes) < 3 or len(np.flatnonzero(np.diff(chunk.time))) < 3:
            held = Samples.join([held, chunk])
            if len(held) > 2 * _MAX_TIED_ROWS:
                yield held
                held = None
        else:
            yield held[: changes[-1]]
            held = Samples.join([held[changes[-1] :], chunk])
    if held is not None:
        yield held


def _check_order(label: str, chunk: Samples) -> None:
    steps = np.diff(chunk.time)
    if count := _alternating(chunk):
        raise InputError(
            f"{label}: its rows alternate between {count} series, as those of {count} turbines "
            "would. Give each a file of its own, or add a column `turbine` and use --turbine."
        )
    if (steps < 0).sum() > 0.25 * np.count_nonzero(steps) and len(steps) > 4:
        raise InputError(
            f"{label}: its time is out of order. Sort the rows by time, "
            "with one turbine in each file."
        )


def _alternating(chunk: Samples) -> int:
    """How many rows apart the speed is far more alike than in neighbours, if anywhere."""
    speed = chunk.channels.get(ch.SPEED, np.zeros(0))[:2000]
    usual = round(len(chunk) / max(np.count_nonzero(np.diff(chunk.time)), 1))
    if np.isfinite(speed).sum() < max(200, 0.9 * len(speed), 4 * usual):
        return 0
    changes = {lag: np.nanmedian(abs(speed[lag:] - speed[:-lag])) for lag in (1, 2, 3, usual)}
    jumps = changes[1] > 0.003 * np.nanmedian(abs(speed))
    return next((lag for lag, size in changes.items() if jumps and size < 0.4 * changes[1]), 0)


def _spread(time: Floats, log: IngestLog) -> Floats:
    """Even steps for rows that share a stamp, as when the stamps lost their fractions."""
    firsts = np.flatnonzero(np.diff(time, prepend=-np.inf))
    counts = np.diff(firsts, append=len(time))
    shared = counts > 1
    if shared.sum() < 3 or counts[shared].sum() < 0.01 * len(time):
        return time
    log.warn(
        "coarse_time_stamps",
        "Rows share coarse time stamps, or were stamped in bursts, and were spaced evenly.",
    )
    stamps = time[firsts]
    spans = np.diff(stamps)
    tick = float(np.median(spans[shared[:-1]]))
    step = tick / float(np.median(counts[shared]))
    breaks = firsts[1:][(spans > 1.5 * tick) | (spans < 0)]
    return np.concatenate([_even_run(run, step, tick) for run in np.split(time, breaks)])


def _even_run(time: Floats, step: float, tick: float) -> Floats:
    """Where a stamp changes, the time is known: halfway between the two."""
    rows = np.arange(len(time))
    changes = np.flatnonzero(np.diff(time))
    if len(changes) < 2:
        return time.mean() + step * (rows - rows.mean())
    moments = (time[changes] + time[changes + 1]) / 2 - time[0]
    line = np.polynomial.Polynomial.fit(changes + 0.5, moments, 1)
    stray = moments - line(changes + 0.5)
    # Only if rows were lost does the time leave the line.
    bend = np.interp(rows, changes + 0.5, stray) if np.abs(stray).max() > tick / 2 else 0.0
    return time[0] + line(rows) + bend


def _rate(label: str, time: Floats) -> float:
    """The mean rate over the steps that miss no row, which sees through rounded stamps."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    if not len(steps):
        raise InputError(
            f"{label}: has only one row, or a time that never changes. Give a longer recording, "
            "or set recording.columns.time_s to the right column."
        )
    typical = float(np.median(steps))
    step = float(steps[steps < 1.75 * typical].mean())
    whole = round(1 / step)
    return float(whole) if abs(whole * step - 1) < 1e-3 else float(f"{1 / step:.6g}")


def _check_rate(label: str, rate_hz: float) -> None:
    if rate_hz < MIN_RATE_HZ / 1.001:
        raise InputError(
            f"{label}: has a sample every {1 / rate_hz:.4g} s, too slow to follow a revolution. It "
            f"takes {MIN_RATE_HZ} Hz or more, and over three samples a turn; averages over longer "
            "than a second hold no 1P. Export the raw samples, or set recording.units.time_s if "
            "the time is not in seconds."
        )
