"""CUSUMs (Page 1954) of what the fit leaves. They raise no alarm: a crossing brings a fit at once,
so that a large change does not wait for the next."""

from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import FloatArray

ALLOWANCE, THRESHOLD = 0.6, 7.0  # our choice; in deviations, for some days between false crossings
MAX_RISE: Final = 0.4  # our choice; of the threshold, for one block however wild
NEIGHBOURS: Final = 4  # our choice; blocks


def loudness(white: np.ndarray) -> FloatArray:
    """By how much the noise round each value exceeds 1. A step is one difference, and so passes."""
    if len(white) <= NEIGHBOURS:
        return np.ones(white.shape)
    windows = sliding_window_view(abs(np.diff(white, axis=0)), NEIGHBOURS, axis=0)
    loud = np.maximum(np.sort(windows)[..., -2] / 1.3, 1)
    return np.vstack([loud[[0] * NEIGHBOURS], loud])


def levels(start: FloatArray | float, white: np.ndarray) -> FloatArray:
    """Over their threshold, after each block. There is one for each sign of the real and the
    imaginary part of each column, whose variance is 1 in all."""
    parts = 2**0.5 * np.real(np.hstack([white, -1j * white, -white, 1j * white]))
    sums = np.cumsum(np.minimum((parts - ALLOWANCE) / THRESHOLD, MAX_RISE), axis=0)
    return sums - np.minimum(np.minimum.accumulate(sums), -start)
