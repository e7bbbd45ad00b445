"""Putting a window's channels on an even grid of time."""

from typing import Final

import numpy as np

from ...schemas import channels as ch
from ...schemas.settings.recording import COLLECTIVE_PITCH
from ..columns.samples import Samples
from ..table import Floats
from .bridging import ALONE, MEAN_AND_DIFFERENCE, bridge
from .clock import MAX_HOLE_S
from .windows import Window

SLOW_CHANNELS: Final = (ch.WIND, ch.DENSITY)
_SLOW_HOLE_S: Final = 600.0  # our choice
_CONTROLLER_CHANNELS: Final = (ch.SPEED, ch.POWER, *ch.pitch_channels(ch.MAX_BLADES))
_CONTROLLER_HOLE_S: Final = 2.5  # our choice
"""A controller's log is often merged in at one row a second, with empty cells between."""
_GAUGE_HOLE_S: Final = {"flap": 2.25, "edge": 1.25}  # our choice
"""Root loads are mostly 1P to 3P, which autoregression carries further than a tower's ringing."""


def resample(time: Floats, values: Floats, grid: Floats, longest_s: float = MAX_HOLE_S) -> Floats:
    """Values on ``grid``, across holes of up to ``longest_s``. Longer ones stay NaN."""
    known = np.isfinite(values)
    if known.all():
        return np.interp(grid, time, values)
    if not known.any():
        return np.full(len(grid), np.nan)
    step = float(np.median(np.diff(time))) if len(time) > 1 else 0.0
    at = np.concatenate([[time[0] - step], time[known], [time[-1] + step]])
    after = np.clip(np.searchsorted(at, grid), 1, len(at) - 1)
    nearest = np.minimum(at[after] - grid, grid - at[after - 1])
    bridged = (at[after] - at[after - 1] <= longest_s + step) | (nearest < step / 4)
    return np.where(bridged, np.interp(grid, time[known], values[known]), np.nan)


def with_stamps_settled(window: Window) -> Window:
    """Move rows onto the grid if they were sampled evenly and only their stamps stray."""
    time = window.samples.time
    ticks = (time - window.origin_s) * window.rate_hz
    centre = np.angle(np.exp(2j * np.pi * ticks).mean()) / (2 * np.pi)
    slots = np.rint(ticks - centre)
    stray = np.abs(ticks - centre - slots).max()
    if stray > 0.45 or (np.diff(slots) <= 0).any():
        return window
    azimuth = window.samples.channels.get(ch.AZIMUTH)
    if stray > 0.02 and azimuth is not None and _scatter(azimuth, ticks) < _scatter(azimuth, slots):
        return window  # The azimuth bears the stamps out.
    settled = Samples(window.origin_s + slots / window.rate_hz, window.samples.channels)
    return window._replace(samples=settled)


def _scatter(azimuth: Floats, ticks: Floats) -> float:
    changes = np.abs(np.diff(np.diff(azimuth) / np.diff(ticks)))
    return float(np.median(np.nan_to_num(changes)))


def evenly(window: Window, channels: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
    """The channels on the grid that all windows since the last gap share, holes bridged."""
    rate_hz = window.rate_hz
    ticks = (window.samples.time - window.origin_s) * rate_hz
    on_grid = np.abs(ticks - np.rint(ticks)).max() < 0.001
    ticks = np.rint(ticks) if on_grid else ticks
    grid = np.arange(np.rint(ticks[0]), np.rint(ticks[-1]) + 1)
    even, holes = {}, {}
    for name, values in channels.items():
        longest_s = max(_GAUGE_HOLE_S.get(name[:4], 0) * on_grid, longest_hole_s(name))
        even[name] = resample(ticks / rate_hz, values, grid / rate_hz, longest_s)
        if name.endswith(("_knm", "_m_s2")) and on_grid:
            holes[name] = np.ones(len(grid), bool)
            holes[name][(ticks - grid[0]).astype(int)] = np.isnan(values)
        elif name.endswith("_m_s2"):
            even[name] = _curved(ticks, values, grid, even[name])
    pair = [ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT]
    groups = [pair] if holes.keys() >= set(pair) else []
    for names in groups + [[name] for name in holes if not (groups and name in pair)]:
        drafted, missing = (np.array([rows[name] for name in names]) for rows in (even, holes))
        motions = MEAN_AND_DIFFERENCE if names == pair else ALONE
        even.update(zip(names, bridge(drafted, missing, rate_hz, motions), strict=True))
    return window.origin_s + grid / rate_hz, even


def longest_hole_s(name: str) -> float:
    if name in SLOW_CHANNELS:
        return _SLOW_HOLE_S
    return _CONTROLLER_HOLE_S if name in (*_CONTROLLER_CHANNELS, COLLECTIVE_PITCH) else MAX_HOLE_S


def _curved(ticks: Floats, values: Floats, grid: Floats, straight: Floats) -> Floats:
    """A spline follows ringing better than lines do, where the samples are close enough for it."""
    from scipy.interpolate import CubicSpline

    known = np.isfinite(values)
    if known.sum() < 4 or np.diff(ticks[known]).min() < 0.2:
        return straight
    at = ticks[known]
    after = np.clip(np.searchsorted(at, grid), 1, len(at) - 1)
    close = (at[after] - at[after - 1] < 2.5) & (grid >= at[0]) & (grid <= at[-1])
    return np.where(close, CubicSpline(at, values[known])(grid), straight)
