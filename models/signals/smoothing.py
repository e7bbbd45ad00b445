"""Running means and medians, over samples or over turns of the rotor."""

from typing import Final

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import FloatArray

_NARROW: Final = 12  # numerical; sorting such windows takes less than importing SciPy's filter


def integral(values: np.ndarray, over: FloatArray) -> np.ndarray:
    """The running integral, from zero."""
    areas = np.diff(over) * (values[..., 1:] + values[..., :-1]) / 2
    return np.concatenate([np.zeros_like(values[..., :1]), areas.cumsum(axis=-1)], axis=-1)


def running_mean(values: np.ndarray, over: FloatArray, span: float) -> np.ndarray:
    """The mean across ``span`` of a rising coordinate. At the ends the span is moved inwards.

    Across one turn of azimuth it removes every order of the rotor exactly.
    """
    span = min(span, float(over[-1] - over[0]))
    if span <= 0:
        return values
    total = integral(values, over)
    start = np.clip(over - span / 2, over[0], over[-1] - span)
    return (np.interp(start + span, over, total) - np.interp(start, over, total)) / span


def running_median(values: FloatArray, samples: int) -> FloatArray:
    """It passes a step unchanged, and ignores outliers that fill under half of its width."""
    half = min(samples // 2, len(values) - 1)
    if 0 <= half <= _NARROW:
        windows = sliding_window_view(np.pad(values, half, mode="reflect"), 2 * half + 1)
        return np.sort(windows, axis=1)[:, half]
    from scipy.ndimage import median_filter

    return median_filter(values, 2 * half + 1, mode="mirror")


def wrapped(angle: FloatArray | float) -> FloatArray:
    """Between −π and π."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))
