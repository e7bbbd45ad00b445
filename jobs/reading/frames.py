"""From one turbine's recordings to frames, as a gateway would have sent them.

Every command that reads recordings comes this way::

    tables → parts → samples in our units → joined on one rising clock → windows → mended → frames
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

import numpy as np
from msgspec.structs import replace

from ...models.arrays import FloatArray
from ...recordings.columns.derived import Channels
from ...recordings.columns.unused import unused_note
from ...recordings.files import list_recordings, open_tables
from ...recordings.log import IngestLog
from ...recordings.table import Table
from ...recordings.timing.windows import windows
from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.frames import SAMPLE_BYTES, Frame
from ...schemas.settings import Settings
from .mending import Mender
from .pieces import pieces

FRAME_S: Final = 60.0  # our choice
_FRAME_BYTES: Final = 500_000  # our choice
_MIN_ROWS: Final = 10  # our choice


def read_frames(
    paths: Sequence[Path],
    settings: Settings,
    turbine: str,
    log: IngestLog | None = None,
    frame_s: float = FRAME_S,
) -> Iterator[Frame]:
    """Stream files and folders in the order of their dates, or else as given, in bounded memory.

    ``log`` says what had to be mended. Bad input raises ``InputError``.
    """
    tables = open_tables(list_recordings(paths), settings.recording)
    return frames_from(tables, settings, turbine, log or IngestLog(), frame_s)


def frames_from(
    tables: Iterable[Table],
    settings: Settings,
    turbine: str,
    log: IngestLog,
    frame_s: float = FRAME_S,
) -> Iterator[Frame]:
    own = settings.for_turbine(turbine)
    mender, held, label = Mender(own, settings.recording.pulses_per_turn, log), None, ""
    for window in windows(pieces(tables, settings.recording, turbine, log)):
        label = label or window.label
        if len(window.samples) < _MIN_ROWS:
            continue
        time, channels, rpm = mender.mend(window)
        if rpm is None:
            log.repaired("no_rotor", round(len(time) / window.rate_hz) or 1)
            continue
        log.count(window.label, window.rate_hz, channels, rpm)
        for frame in _frames(turbine, time, channels, window.rate_hz, frame_s):
            if held is not None:
                yield held
            held = frame
    if held is None:
        raise InputError(_why_nothing(label, log))
    if any(name.endswith("_m_s2") and name not in ch.ACCELEROMETERS for name in log.channels):
        log.warn(
            "unknown_direction",
            "Accelerometers of unknown direction give amplitudes only. If they turn with the "
            f"nacelle, map them to {ch.ACCEL_FA} and {ch.ACCEL_SS} under recording.columns.",
        )
    yield replace(held, last=True)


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
    if "no_rotor" in log.repairs:
        note = unused_note(log.unused, ())
        return (
            f"{label}: has no usable azimuth or rotor speed, and its other channels show no sign "
            "of a turning rotor. Map one of the two under recording.columns, or record a few "
            f"minutes of production. {note.text if note else ''}"
        ).strip()
    return f"{label}: has fewer than {_MIN_ROWS} rows without a gap. Give a longer recording."
