"""Channels that are renewed less often than the rows are written, and held in between.

A held value is late by half its interval: by 36° of 1P if that is a second at 12 rpm.
"""

from typing import Final

import numpy as np

from ...models.arrays import FloatArray
from ...models.sensors.spikes import spikes_in
from ...recordings.columns.samples import HEADING, Samples
from ...recordings.log import IngestLog
from ...schemas import channels as ch
from ...schemas.settings.recording import PULSE

_LEAST_CHANGES: Final = 12  # our choice
_REGULAR_SHARE: Final = 0.9  # our choice
_SLOWEST_SENSOR_S: Final = 1.3  # our choice; under four samples a turn at 12 rpm
_COARSEST_AZIMUTH_DEG: Final = 45.0  # our choice


class Holds:
    """Takes rows in order of time."""

    def __init__(self, log: IngestLog) -> None:
        self._log, self._periods = log, dict[str, int]()

    def released(self, rows: Samples) -> Samples:
        channels = dict(rows.channels)
        for name, values in rows.channels.items():
            changes = np.flatnonzero(abs(np.diff(values)) > 0) + 1
            if len(changes) >= _LEAST_CHANGES and name not in (PULSE, *HEADING):
                self._periods[name] = _period(name, values, changes)
            if (period := self._periods.get(name, 1)) > 1 and len(changes) > 1:
                channels[name] = self._renewed(name, rows.time, values, changes, period)
        return Samples(rows.time, channels)

    def _renewed(
        self, name: str, time: FloatArray, values: FloatArray, changes: np.ndarray, period: int
    ) -> FloatArray:
        rows, held_s = np.arange(len(time)), period * float(np.median(np.diff(time)))
        is_sensor = name.endswith(("_knm", "_m_s2"))
        if is_sensor or name == ch.AZIMUTH:
            what = (
                "is left out" if is_sensor and held_s > _SLOWEST_SENSOR_S else "was placed by that"
            )
            self._log.warn(
                "held_values", f"{name} is renewed only every {held_s:.2g} s, and {what}.", key=name
            )
        # A value that stays the same for longer was renewed all the same.
        before = np.searchsorted(changes, rows, "right") - 1
        since = rows - np.where(before < 0, changes[0], changes[before])
        until = np.append(changes, len(rows) + period)[before + 1] - rows
        fresh = (since == 0) | ((since % period == 0) & (2 * until > period))
        knots = np.flatnonzero(fresh & np.isfinite(values))
        if name == ch.AZIMUTH:
            return np.where(fresh, values, np.nan)
        knots = np.delete(knots, spikes_in(values[knots], name))
        if len(knots) < 2 or (is_sensor and held_s > _SLOWEST_SENSOR_S):
            return np.full(len(time), np.nan)
        if not is_sensor:
            return np.interp(time, time[knots], values[knots]) + 0 * values
        from scipy.interpolate import CubicSpline

        return CubicSpline(time[knots], values[knots], extrapolate=False)(time) + 0 * values


def _period(name: str, values: FloatArray, changes: np.ndarray) -> int:
    """In rows. It is 1 for a channel that repeats values only because they are coarse."""
    intervals = np.diff(changes)
    period = round(float(np.percentile(intervals, 40)))
    if period < 2:
        return 1
    off_beat = abs(intervals - period * np.maximum(np.rint(intervals / period), 1))
    if ((off_beat <= 1 + intervals // 20) & (intervals > 1)).mean() < _REGULAR_SHARE:
        return 1
    if name == ch.AZIMUTH:
        step = float(np.median(abs(values[changes] - values[changes - 1])))
        on_lattice = abs(np.exp(2j * np.pi * values[changes] / step).mean()) > 0.95
        return 1 if on_lattice and step <= _COARSEST_AZIMUTH_DEG else period
    return period
