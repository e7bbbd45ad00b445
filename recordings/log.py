"""What reading found and mended."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from ..schemas.notes import Note, texts

MAX_WARNINGS: Final = 100
MAX_LISTED: Final = 6
MAX_REMEMBERED: Final = 1000
REPAIRS: Final = {
    "empty_cells": "Empty or unreadable cells",
    "spikes": "Spikes, removed",
    "azimuth_outliers": "Azimuth values out of line, replaced",
    "repeated_rows": "Repeated rows, left out",
    "rows_out_of_order": "Rows out of order, left out",
    "gaps": "Gaps within a file",
    "rows_without_time": "Rows with no readable time, left out",
    "missing_value_codes": "Codes such as -9999, read as missing",
    "dropouts": "Dropouts written as zero or as a code, read as missing",
    "no_rotor": "Seconds with no sign of a turning rotor, left out",
}
DENY_A_PASS: Final = (
    "files_not_read",
    "other_sheets",
    "order_unknown",
    "signals_compressed",
    "pulse_too_fast",
)
"""The codes which say that what was read may not show the rotor as it is now."""


class Break(NamedTuple):
    """Where another file begins, or the time starts again."""

    time_s: float
    before: str
    after: str
    restarts: bool
    overlaps: bool
    """Both files have dates, and cover the same time."""


@dataclass
class IngestLog:
    """Filled in while frames are read. It does not grow with the length of the recordings."""

    files: int = 0
    label: str = ""
    """The file that is being read."""
    seconds: float = 0.0
    rate_hz: float | None = None
    channels: dict[str, None] = field(default_factory=dict)
    """Those that any frame held, in order."""
    azimuth_source: str | None = None
    """``channel``, ``pulse`` or ``gravity``."""
    speed_source: str | None = None
    """``channel``, ``azimuth`` or ``spectrum``."""
    revolutions: float = 0.0
    turning_s: float = 0.0
    """The time over which the revolutions were counted."""
    repairs: dict[str, Counter[str]] = field(default_factory=dict)
    """By code of ``REPAIRS``, the number of samples in each channel, or of rows under ``""``."""
    assumed_units: dict[str, str] = field(default_factory=dict)
    """By column, where the file gave none."""
    unused: dict[str, str] = field(default_factory=dict)
    """Columns that were not recognised, with the channel that each might be."""
    owners: dict[str, str] = field(default_factory=dict)
    """The turbines that files or their paths name, each with the first such file."""
    breaks: deque[Break] = field(default_factory=lambda: deque(maxlen=MAX_REMEMBERED))
    denial: Note | None = None
    """The first reason why there can be no pass."""
    untimely: tuple[str, Note] | None = None
    """The sensors, or the azimuth, that the export has moved in time against the others."""
    _notes: dict[tuple[str, str], Note] = field(default_factory=dict)

    def warn(self, code: str, text: str, *, key: str | None = None) -> None:
        """Note something once. Of texts with one code and ``key``, the first stands for all."""
        if len(self._notes) < MAX_WARNINGS:
            self._notes.setdefault((code, text if key is None else key), Note(code, text))
        if code in DENY_A_PASS:
            self.denial = self.denial or Note(code, text)

    def not_used(self, columns: Iterable[tuple[str, str]]) -> None:
        if len(self.unused) < MAX_REMEMBERED:
            self.unused.update(columns)

    def count(self, label: str, rate_hz: float, channels: Iterable[str], rpm: np.ndarray) -> None:
        """Take in a stretch that goes on to the stages."""
        self.label, self.rate_hz = label, self.rate_hz or rate_hz
        self.channels |= dict.fromkeys(channels)
        self.seconds += len(rpm) / rate_hz
        self.revolutions += float(np.nansum(rpm)) / (60 * rate_hz)
        self.turning_s += int(np.isfinite(rpm).sum()) / rate_hz

    def repaired(self, code: str, count: int, channel: str = "") -> None:
        if count:
            self.repairs.setdefault(code, Counter())[channel] += int(count)

    @property
    def mean_speed_rpm(self) -> float:
        return 60 * self.revolutions / self.turning_s if self.turning_s else 0.0

    @property
    def notes(self) -> list[Note]:
        repairs = [Note(code, f"{REPAIRS[code]}: {_tally(n)}.") for code, n in self.repairs.items()]
        assumed = ", ".join(f"{name} in {unit}" for name, unit in self.assumed_units.items())
        units = f"Units not given, and assumed: {assumed}. Set recording.units if that is wrong."
        return [*self._notes.values(), *[Note("units_assumed", units)] * bool(assumed), *repairs]

    @property
    def warnings(self) -> list[str]:
        return list(texts(self.notes))


def _tally(counts: Counter[str]) -> str:
    if len(counts) > MAX_LISTED:
        return f"{counts.total():,} in {len(counts)} channels"
    return ", ".join(f"{n:,} in {name}" if name else f"{n:,}" for name, n in counts.items())
