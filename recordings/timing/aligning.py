"""Bringing channels with a time of their own to the rows of others."""

from collections.abc import Iterator
from typing import Final

import numpy as np

from ...schemas import channels as ch
from ..columns.samples import HEADING, Samples
from ..table import Floats
from .resampling import longest_hole_s

_KEPT_ROWS: Final = 4
_AZIMUTH_STEP_S: Final = 1.05  # our choice; half a turn at 28 rpm
_WRAPS: Final = np.array([1.0, 2 * np.pi, 360.0])
_AT_REST_DEG: Final = 0.5  # our choice


class Beside:
    """Rows that are asked for at rising times, and read no further than those."""

    def __init__(self, chunks: Iterator[Samples]) -> None:
        self._chunks, self._held = chunks, next(chunks, Samples(np.zeros(0), {}))
        self._names = list(self._held.channels)

    def at(self, time: Floats) -> dict[str, Floats]:
        while True:
            first = int(np.searchsorted(self._held.time, time[0])) - _KEPT_ROWS
            held = self._held = self._held[max(first, 0) :]
            if (held.time > time[-1]).sum() >= _KEPT_ROWS or not (more := next(self._chunks, None)):
                return {n: _at(n, held.time, x, time) for n, x in held.channels.items()}
            lacking = np.full(len(more), np.nan)
            more.channels = {name: more.channels.get(name, lacking) for name in self._names}
            self._held = Samples.join([held, more])


def _at(name: str, own: Floats, values: Floats, time: Floats) -> Floats:
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(len(time), np.nan)
    own, values = own[known] - time[0], values[known]
    time, step = time - time[0], float(np.median(np.diff(own)))
    row = float(np.median(np.diff(time))) if len(time) > 1 else step
    after = np.clip(np.searchsorted(own, time), 1, len(own) - 1)
    nearest = after - (time - own[after - 1] < own[after] - time)
    inside, hole = (time >= own[0]) & (time <= own[-1]), own[after] - own[after - 1]
    on_a_row = abs(own[nearest] - time) < 0.01 * row
    if name == ch.AZIMUTH and step > _AZIMUTH_STEP_S:
        # Turns may lie between its samples, which only the speed can count.
        return np.where(abs(own[nearest] - time) <= row / 2, values[nearest], np.nan)
    if name == ch.AZIMUTH:
        wrap = _WRAPS[min(np.searchsorted(1.02 * _WRAPS, np.ptp(values)), 2)]
        between = np.interp(time, own, np.unwrap(values, period=wrap))
        between = between if np.ptp(values) > 1.02 * wrap else between % wrap
        inside &= hole < 1.6 * step
    elif name.endswith(("_knm", "_m_s2")):
        from scipy.interpolate import CubicSpline

        between = values[nearest] if on_a_row.all() else CubicSpline(own, values)(time)
        inside &= hole < 1.6 * step
    else:
        # A historian stores no value while it stays the same.
        rests = name.startswith("pitch") and abs(values[after] - values[after - 1]) < _AT_REST_DEG
        between = np.interp(time, own, values)
        inside &= (hole <= max(longest_hole_s(name), min(3 * step, 30))) | rests | (name in HEADING)
    return np.where(on_a_row, values[nearest], np.where(inside, between, np.nan))
