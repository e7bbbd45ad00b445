"""Filling short holes in a vibration signal.

The 1P that matters may be a thousandth of the structure's ringing, and a straight line across a
hole spills that ringing into it. So a hole gets the values that best continue the signal's own
autoregression (Janssen, Veldhuis and Vries 1986).
"""

from typing import Final

import numpy as np

from .table import Flags, Floats

_ORDER: Final = 30
_PASSES: Final = 3
_ONE_P_HZ: Final = 0.35
_ONE_P_BOOST: Final = 30.0
_MAX_SHARE: Final = 0.3
"""With more holes than this, too little is left to learn the signal from."""


def bridge(drafted: Floats, holes: Flags, rate_hz: float) -> Floats:
    """Improve the ``holes`` of a signal in which straight lines stand for them. NaN stays NaN."""
    known = np.isfinite(drafted)
    rows = np.flatnonzero(holes & known)
    if not 0 < len(rows) < _MAX_SHARE * known.sum() or known.sum() < 10 * _ORDER:
        return drafted
    from scipy.linalg import solveh_banded

    everywhere = np.arange(len(drafted))
    mean = drafted[known].mean()
    signal = np.interp(everywhere, everywhere[known], drafted[known]) - mean
    rows = rows[(rows >= _ORDER) & (rows < len(signal) - _ORDER)]
    if not len(rows) or not signal.any():
        return drafted
    for _ in range(_PASSES):
        whitening = _whitening_filter(signal, rate_hz)
        weights = np.correlate(whitening, whitening, "full")
        # Least squares on the filter's output. Only holes within its length bear on each other.
        reach = np.append(weights[_ORDER:], 0.0)
        band = np.zeros((min(_ORDER + 1, len(rows)), len(rows)))
        for k, diagonal in enumerate(band):
            diagonal[: len(rows) - k] = reach[
                np.minimum(rows[k:] - rows[: len(rows) - k], _ORDER + 1)
            ]
        signal[rows] -= solveh_banded(band, np.convolve(signal, weights, "same")[rows], lower=True)
    return np.where(holes & known, signal + mean, drafted)


def _whitening_filter(signal: Floats, rate_hz: float) -> Floats:
    """By Yule and Walker's equations, with a taper against the leakage of strong lines."""
    from scipy.linalg import solve_toeplitz

    tapered = signal * np.hanning(len(signal) + 2)[1:-1] ** 0.5
    lags = np.array([tapered[k:] @ tapered[: len(signal) - k] for k in range(_ORDER + 1)])
    # The best guess shrinks whatever the spectrum has little of, and that may be the 1P itself.
    # Declaring its band strong makes the bridge pass it unchanged.
    band = min(2 * _ONE_P_HZ / rate_hz, 1.0)
    lags += lags[0] * _ONE_P_BOOST * band * np.sinc(band * np.arange(_ORDER + 1))
    lags[0] *= 1 + 1e-8
    return np.concatenate([[1.0], -solve_toeplitz(lags[:-1], lags[1:])])


def bridge_pair(
    left: Floats, right: Floats, left_holes: Flags, right_holes: Flags, rate_hz: float
) -> tuple[Floats, Floats]:
    """Two sensors that move almost alike, and whose small difference is what counts.

    Where only one is missing it follows the other, so that the difference stays as smooth as it is.
    """
    either, both = left_holes | right_holes, left_holes & right_holes
    difference = _redrafted(right - left, either, rate_hz)
    mean = np.where(left_holes, right - difference / 2, left + difference / 2)
    mean = _redrafted(mean, both, rate_hz)
    known = np.isfinite(mean)
    return (
        np.where(left_holes & known, mean - difference / 2, left),
        np.where(right_holes & known, mean + difference / 2, right),
    )


def _redrafted(signal: Floats, holes: Flags, rate_hz: float) -> Floats:
    sound = np.isfinite(signal) & ~holes
    if not sound.any():
        return signal
    lines = np.interp(np.arange(len(signal)), np.flatnonzero(sound), signal[sound])
    return bridge(np.where(np.isfinite(signal), lines, np.nan), holes, rate_hz)
