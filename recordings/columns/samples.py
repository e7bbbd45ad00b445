"""A table's rows as channels in their own units, with the codes for "missing" taken out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Self

import numpy as np

from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.settings.recording import NACELLE, PULSE, TIME, RecordingSettings
from ..log import IngestLog
from ..table import Flags, Floats, Table
from .layout import Layout, Source
from .pulse_lists import pulse_levels
from .units import factor, likely_unit

FIXED: Final = "fixed_"
"""Before the name of a channel that is still in the tower's axes."""
HEADING: Final = ("nacelle_cos", "nacelle_sin")
_CODES: Final = (-9999.0, -9999.9, -9999.99, -99999.0, -999999.0, -999.25)
# These can be true readings, so they count only twice in a row. Once, they are a spike.
_DOUBTFUL_CODES: Final = (
    *(-999.0, -999.9, 9999.0, 99999.0, 999999.0, -6999.0, -7999.0, 7999.0, -32768.0),
    *(-(2.0**31), 2.0**31 - 1, 2.0**31, 2.0**32 - 1, 2.0**32, -(2.0**63), 2.0**63),
)
_LARGEST: Final = 1e20
_DAY_S: Final = 86400.0
_SPREADSHEET_1970_S: Final = 25569 * _DAY_S
"""A spreadsheet counts days from the end of 1899."""


@dataclass
class Samples:
    """Channels over a stretch of time. NaN marks a missing value."""

    time: Floats
    channels: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Flags) -> Self:
        return type(self)(self.time[rows], {name: x[rows] for name, x in self.channels.items()})

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        channels = {
            name: np.concatenate([part.channels[name] for part in parts])
            for name in parts[0].channels
        }
        return cls(np.concatenate([part.time for part in parts]), channels)


def filled(time: Floats, values: Floats | None, at: Floats) -> Floats | None:
    """Values at other times, with every hole bridged. None if there are none."""
    if values is None or not (known := np.isfinite(values)).any():
        return None
    return np.interp(at, time[known], values[known])


def read_samples(
    table: Table, layout: Layout, settings: RecordingSettings, log: IngestLog
) -> Iterator[Samples]:
    """The rows in the file's order, on the file's own clock."""
    if layout.ambiguities:
        raise InputError(f"{table.label}: {next(iter(layout.ambiguities.values()))}")
    if TIME not in layout.sources and settings.rate_hz is None:
        raise InputError(
            f"{table.label}: has no time column. Set recording.columns.time_s to its name, or "
            "recording.rate_hz to the sampling rate."
        )
    wanted = [source.column for source in layout.sources.values()]
    factors = {role: source.factor for role, source in layout.sources.items()}
    rows = 0
    for chunk in table.read(wanted if layout.date is None else [*wanted, layout.date]):
        channels = {}
        for (role, source), raw in zip(layout.sources.items(), chunk.T, strict=False):
            values = _without_codes(raw, role, settings, log)
            if factors[role] is None and np.isfinite(values).sum() > 1:
                factors[role] = _guess_factor(role, values, table, source, log)
            name = FIXED + role if source.tower_fixed else role
            channels[name] = values * (source.sign * (factors[role] or 1.0))
        if NACELLE in channels:  # In parts, which can be averaged and interpolated.
            heading = np.radians(channels.pop(NACELLE) - settings.tower_axes_deg)
            channels |= dict(zip(HEADING, (np.cos(heading), np.sin(heading)), strict=True))
        time = channels.pop(TIME, None)
        if time is None:
            time = (rows + np.arange(len(chunk))) / (settings.rate_hz or 1.0)
        rows += len(chunk)
        samples = Samples(_unix(time, factors.get(TIME), layout, chunk), channels)
        filled = np.any([np.isfinite(values) for values in channels.values()], axis=0)
        if layout.pulses_s is not None:
            channels[PULSE] = pulse_levels(layout.pulses_s, samples.time)
        timed = np.abs(samples.time) < 1e11
        log.repaired("rows_without_time", int((filled & ~timed).sum()))
        for role, raw in zip(layout.sources, chunk.T, strict=False):
            if role not in (ch.WIND, ch.DENSITY):
                log.repaired("empty_cells", int((np.isnan(raw) & filled & timed).sum()), role)
        if (usable := filled & timed).any():
            yield samples if usable.all() else samples[usable]
    for note in (*layout.notes, *table.notes):
        log.warn(note.code, note.text)


def first_time_s(table: Table, layout: Layout, settings: RecordingSettings) -> float:
    """Where the rows start, whatever a few stray stamps say. NaN if none has a time."""
    if (source := layout.sources.get(TIME)) is None:
        return 0.0
    for chunk in table.read([source.column] + ([] if layout.date is None else [layout.date])):
        time = _without_codes(chunk[:, 0], TIME, settings, IngestLog())
        if np.isfinite(time).any():
            to_s = source.factor or _guess_factor(TIME, time, table, source, IngestLog())
            time = _unix(time * to_s * source.sign, to_s, layout, chunk)
            return float(np.median(time[np.isfinite(time)][:9]))
    return np.nan


def _unix(time: Floats, unit_s: float | None, layout: Layout, chunk: Floats) -> Floats:
    if unit_s == _DAY_S:
        return np.where(time > _SPREADSHEET_1970_S, time - _SPREADSHEET_1970_S, time)
    return time if layout.date is None else time + chunk[:, -1]


def _without_codes(raw: Floats, role: str, settings: RecordingSettings, log: IngestLog) -> Floats:
    coded = np.isin(raw, (*_CODES, *settings.missing)) | (np.abs(raw) > _LARGEST)
    if role != TIME:
        twice = np.isin(raw[1:], _DOUBTFUL_CODES) & (raw[1:] == raw[:-1])
        coded[1:] |= twice
        coded[:-1] |= twice
    log.repaired("missing_value_codes", int(coded.sum()), role)
    return np.where(coded, np.nan, raw)


def _guess_factor(role: str, values: Floats, table: Table, source: Source, log: IngestLog) -> float:
    unit = likely_unit(role, values[np.isfinite(values)])
    if role not in (TIME, ch.WIND, ch.DENSITY) or unit not in ("s", "m/s", "kg/m3"):
        log.assumed_units.setdefault(table.columns[source.column].name, unit)
    return factor(role, unit) or 1.0
