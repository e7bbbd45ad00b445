"""From one turbine's recordings to frames, as a sound gateway would have sent them.

Every command that reads recordings comes this way::

    table → samples in our units → one rising clock → windows → mended, checked → frames
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

import numpy as np

from ..models.arrays import FloatArray
from ..recordings import derived
from ..recordings.cleaning import find_spikes, resample
from ..recordings.clock import Clock, Piece
from ..recordings.derived import Channels
from ..recordings.files import list_recordings
from ..recordings.formats import open_table
from ..recordings.layout import find_layout, require_rotor
from ..recordings.log import IngestLog
from ..recordings.samples import read_samples
from ..recordings.table import Table
from ..recordings.windows import Window, windows
from ..schemas import channels as ch
from ..schemas.errors import InputError
from ..schemas.frames import SAMPLE_BYTES, Frame
from ..schemas.settings import Settings, TurbineSettings
from ..schemas.settings.recording import PULSE, RecordingSettings
from .conventions import Conventions, SettingsMismatch, to_ours, to_reported
from .references import References

__all__ = ["IngestLog", "SettingsMismatch", "frames_from", "open_tables", "read_frames"]

FRAME_S: Final = 60.0
_FRAME_BYTES: Final = 500_000
_MIN_ROWS: Final = 10
_SLOW_CHANNELS: Final = (ch.WIND, ch.DENSITY)
_SLOW_HOLE_S: Final = 600.0
_PITCH_SPIKE_DEG: Final = 1.0


def read_frames(
    paths: Sequence[Path],
    settings: Settings,
    turbine: str,
    log: IngestLog | None = None,
    frame_s: float = FRAME_S,
) -> Iterator[Frame]:
    """Stream files and folders in the order given, in bounded memory.

    The frames follow the turbine's settings, whatever the files did, and ``log`` says what had
    to be mended for that. Bad input raises ``InputError``.
    """
    tables = open_tables(list_recordings(paths), settings.recording)
    return frames_from(tables, settings, turbine, log or IngestLog(), frame_s)


def open_tables(files: Iterable[Path], settings: RecordingSettings) -> Iterator[Table]:
    return (open_table(path, settings) for path in files)


def frames_from(
    tables: Iterable[Table],
    settings: Settings,
    turbine: str,
    log: IngestLog,
    frame_s: float = FRAME_S,
) -> Iterator[Frame]:
    own = settings.for_turbine(turbine)
    mender = _Mender(own, log)
    label, given = "", False
    for window in windows(_pieces(tables, settings.recording, log)):
        label = label or window.label
        if len(window.samples) < _MIN_ROWS:
            continue
        time, channels = mender.mend(window)
        if channels.keys() & {ch.AZIMUTH, ch.SPEED}:
            _count(time, channels, window.rate_hz, log)
            to_reported(channels, own)
            yield from _frames(turbine, time, channels, window.rate_hz, frame_s)
            given = True
        else:
            log.repaired(
                "Seconds with no sign of a turning rotor, left out", len(time) / window.rate_hz
            )
    if not given:
        raise InputError(_why_nothing(label, log))


def _pieces(
    tables: Iterable[Table], settings: RecordingSettings, log: IngestLog
) -> Iterator[tuple[str, Piece]]:
    clock = Clock(log)
    for table in tables:
        layout = find_layout(table, settings)
        require_rotor(table, layout)
        for piece in clock.pieces(table.label, read_samples(table, layout, settings, log)):
            yield table.label, piece
        log.files += 1


class _Mender:
    """All that is done to a window, in its order."""

    def __init__(self, turbine: TurbineSettings, log: IngestLog) -> None:
        self._turbine = turbine
        self._log = log
        self._references = References(turbine, log)
        self._conventions = Conventions(turbine, log)
        self._has_produced = False

    def mend(self, window: Window) -> tuple[FloatArray, Channels]:
        """The window without its margins, evenly spaced and in our conventions."""
        channels, references = dict(window.samples.channels), self._references
        derived.drop_empty(channels, self._log)
        self._remove_spikes(channels)
        to_ours(channels, self._turbine)
        references.choose_speed(channels, window.label)
        references.mend_measured(window, channels)
        time, channels = _evenly(window, channels)
        derived.drop_empty(channels, self._log)
        if not _stands_still(channels):
            derived.drop_dead(channels, self._log)
            self._check_power(channels)
        derived.complete_pitch(channels, self._turbine.blades, self._log)
        derived.to_blade_axes(channels, self._log)
        references.complete(window.label, time, channels)
        self._conventions.correct(window.label, channels, references.source, references.reversed)
        nudged = time + 0.1 / window.rate_hz  # So that rounding puts no row in two windows.
        core = (nudged >= window.start_s) & (nudged < window.stop_s)
        return time[core], {name: values[core] for name, values in channels.items()}

    def _remove_spikes(self, channels: Channels) -> None:
        for name, values in channels.items():
            if name not in _SLOW_CHANNELS:
                self._log.repaired("Empty cells", int(np.isnan(values).sum()), name)
            if name in (ch.AZIMUTH, PULSE):
                continue
            spikes = find_spikes(values, _PITCH_SPIKE_DEG if name.startswith("pitch") else 0.0)
            if spikes.any():
                channels[name] = np.where(spikes, np.nan, values)
                self._log.repaired("Spikes, removed", int(spikes.sum()), name)

    def _check_power(self, channels: Channels) -> None:
        """Power decides what counts as production, so a dead or inverted meter would hide all."""
        if ch.POWER not in channels or self._has_produced:
            return
        power = channels[ch.POWER]
        pitch = next((x for name, x in channels.items() if name.startswith("pitch")), np.zeros(1))
        if np.nanmax(power) > 0 and np.nanmax(power) > -0.1 * np.nanmin(power):
            self._has_produced = True
        elif np.nanmedian(pitch) < 30 and derived.spread(power) == 0:
            derived.drop(channels, ch.POWER, "shows nothing while the rotor turns", self._log)
        elif np.nanmedian(pitch) < 30 and np.nanpercentile(power, 95) < -50:
            channels[ch.POWER] = -power
            self._log.warn(f"{ch.POWER} is negative while the rotor turns; its sign was changed.")


def _evenly(window: Window, channels: Channels) -> tuple[FloatArray, Channels]:
    """On the grid that all windows since the last gap share."""
    time = window.samples.time - window.origin_s
    first, last = np.rint(time[[0, -1]] * window.rate_hz)
    grid = np.arange(first, last + 1) / window.rate_hz
    if len(grid) == len(time) and np.abs(grid - time).max() < 0.2 / window.rate_hz:
        time = grid  # Only the stamps' rounding is uneven.
    even = {
        name: resample(time, values, grid, _SLOW_HOLE_S)
        if name in _SLOW_CHANNELS
        else resample(time, values, grid)
        for name, values in channels.items()
    }
    return window.origin_s + grid, even


def _stands_still(channels: Channels) -> bool:
    if ch.SPEED in channels and np.nanmax(channels[ch.SPEED]) > 0:
        return bool(np.nanmedian(channels[ch.SPEED]) < 3)
    return ch.AZIMUTH in channels and derived.spread(channels[ch.AZIMUTH]) < 720


def _count(time: FloatArray, channels: Channels, rate_hz: float, log: IngestLog) -> None:
    log.seconds += len(time) / rate_hz
    log.rate_hz = log.rate_hz or rate_hz
    log.channels |= dict.fromkeys(channels)
    if ch.SPEED in channels:
        turns = channels[ch.SPEED] / (60 * rate_hz)
    else:
        turns = np.diff(channels[ch.AZIMUTH]) / 360
    log.revolutions += float(np.nansum(turns))
    log.turning_s += int(np.isfinite(turns).sum()) / rate_hz


def _frames(
    turbine: str, time: FloatArray, channels: Channels, rate_hz: float, frame_s: float
) -> Iterator[Frame]:
    samples = np.column_stack(list(channels.values())).astype("<f4")
    rows = max(1, min(round(frame_s * rate_hz), _FRAME_BYTES // (SAMPLE_BYTES * len(channels))))
    for first in range(0, len(time), rows):
        yield Frame(
            turbine=turbine,
            start_s=float(time[first]),
            rate_hz=rate_hz,
            channels=tuple(channels),
            samples=samples[first : first + rows].tobytes(),
        )


def _why_nothing(label: str, log: IngestLog) -> str:
    if any(what.startswith("Seconds with no sign") for what in log.repairs):
        return (
            f"{label}: has no usable azimuth or rotor speed, and its other channels show no sign "
            "of a turning rotor. Map one of the two under recording.columns, or record a few "
            "minutes of production."
        )
    return f"{label}: has fewer than {_MIN_ROWS} rows without a gap. Give a longer recording."
