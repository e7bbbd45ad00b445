"""Cutting endless rows into windows that fit in memory, each with a margin for its filters."""

from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

import numpy as np

from ...schemas import channels as ch
from ...schemas.settings.recording import PULSE
from ..columns.samples import Samples
from .clock import Piece

WINDOW_S: Final = 900.0  # our choice
MARGIN_S: Final = 60.0  # our choice
WORKING_RATE_HZ: Final = 50.0  # our choice
"""Recordings at twice this or more are averaged down to about it."""


class Window(NamedTuple):
    label: str
    samples: Samples
    """With the margins."""
    rate_hz: float
    origin_s: float
    """The first time since the last gap. All windows since then share one grid from it."""
    start_s: float
    stop_s: float


def windows(pieces: Iterable[tuple[str, Piece]]) -> Iterator[Window]:
    """Every row lies in ``[start_s, stop_s)`` of exactly one window. None spans a gap."""
    held: list[Samples] = []
    window: Window | None = None
    for label, piece in _thinned(pieces):
        if window is not None and not piece.continues:
            yield window._replace(samples=Samples.join(held))
            window = None
        if window is None:
            first = float(piece.samples.time[0])
            window, held = Window(label, piece.samples, piece.rate_hz, first, first, np.inf), []
        held.append(piece.samples)
        # Half a window more is held back, so that the last one is never short.
        while held[-1].time[-1] > window.start_s + 1.5 * WINDOW_S:
            rows, stop_s = Samples.join(held), window.start_s + WINDOW_S
            keep, end = np.searchsorted(rows.time, [stop_s - MARGIN_S, stop_s + MARGIN_S])
            yield window._replace(samples=rows[:end], stop_s=stop_s)
            window, held = window._replace(label=label, start_s=stop_s), [rows[keep:]]
    if window is not None:
        yield window._replace(samples=Samples.join(held))


def _thinned(pieces: Iterable[tuple[str, Piece]]) -> Iterator[tuple[str, Piece]]:
    rest: Samples | None = None
    broken = False
    for label, piece in pieces:
        group = int(piece.rate_hz / WORKING_RATE_HZ)
        if group < 2:
            yield label, piece
            continue
        broken |= not piece.continues
        rows = Samples.join([rest, piece.samples]) if rest and piece.continues else piece.samples
        whole = len(rows) - len(rows) % group
        rest = rows[whole:]
        if whole:
            yield label, Piece(_averaged(rows[:whole], group), piece.rate_hz / group, not broken)
            broken = False


def _averaged(rows: Samples, group: int) -> Samples:
    channels = {}
    for name, values in rows.channels.items():
        grouped = values.reshape(-1, group)
        if name == PULSE:
            # The level furthest from rest, so that a pulse of one sample survives.
            rest = np.median(np.nan_to_num(values))
            furthest = np.nan_to_num(np.abs(grouped - rest)).argmax(axis=1)
            channels[name] = grouped[np.arange(len(grouped)), furthest]
        elif name == ch.AZIMUTH:
            channels[name] = np.angle(np.nansum(np.exp(1j * np.radians(grouped)), axis=1), deg=True)
            channels[name][np.isnan(grouped).all(axis=1)] = np.nan
        else:
            counts = np.isfinite(grouped).sum(axis=1)
            channels[name] = np.nansum(grouped, axis=1) / np.where(counts, counts, np.nan)
    time = rows.time.reshape(-1, group)
    return Samples(time[:, 0] + (time - time[:, :1]).mean(axis=1), channels)
