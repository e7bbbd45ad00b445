"""Filling short holes in vibration signals.

The 1P that matters may be a hundredth of the structure's ringing, and a straight line across a
hole spills that ringing into it. So a hole gets the values that best continue the signal's own
autoregression (after Janssen, Veldhuis and Vries 1986).
"""

from typing import Final

import numpy as np

from ..table import Flags, Floats

ALONE: Final = np.ones((1, 1))
MEAN_AND_DIFFERENCE: Final = np.array([[0.5, 0.5], [-1.0, 1.0]])
"""For two sensors that move almost alike, and whose small difference is what counts."""

_ORDER: Final = 30  # our choice
_PASSES: Final = 3  # our choice
_MAX_SHARE: Final = 0.3  # our choice
"""With more holes than this, too little is left to learn the signal from."""
_ONE_P_HZ: Final = 0.35  # our choice
_ONE_P_BOOST: Final = 30.0  # our choice


def bridge(drafted: Floats, holes: Flags, rate_hz: float, motions: Floats = ALONE) -> Floats:
    """Improve the holes, now straight lines, of signals that lie in rows. NaN stays NaN.

    ``motions`` mixes the signals into parts that are independent of each other.
    """
    known = np.isfinite(drafted)
    places = np.arange(drafted.shape[1])
    inside = (places >= _ORDER) & (places < len(places) - _ORDER)
    at, which = np.nonzero((holes & known & inside).T)
    if not 0 < len(at) < _MAX_SHARE * known.sum() or known.sum(axis=1).min() < 10 * _ORDER:
        return drafted
    from scipy.linalg import solveh_banded

    signals = np.array(
        [np.interp(places, places[ok], x[ok]) for x, ok in zip(drafted, known, strict=True)]
    )
    for _ in range(_PASSES):
        # Least squares on the whitened motions. Only holes within a filter's length interact.
        band = np.zeros((min(len(signals) * (_ORDER + 1), len(at)), len(at)))
        slope = np.zeros(len(at))
        for mix, motion in zip(motions, motions @ signals, strict=True):
            if motion.std() == 0:
                return drafted
            weights = _precision(motion - motion.mean(), rate_hz)
            slope += mix[which] * np.convolve(motion - motion.mean(), weights, "same")[at]
            reach = np.append(weights[_ORDER:], 0.0)
            for k, diagonal in enumerate(band):
                rest = len(at) - k
                apart = np.minimum(at[k:] - at[:rest], _ORDER + 1)
                diagonal[:rest] += mix[which[k:]] * mix[which[:rest]] * reach[apart]
        signals[which, at] -= solveh_banded(band, slope, lower=True)
    return np.where(known, signals, np.nan)


def _precision(signal: Floats, rate_hz: float) -> Floats:
    """A row of the signal's inverse covariance, by Yule and Walker's equations."""
    from scipy.linalg import solve_toeplitz

    tapered = signal * np.hanning(len(signal) + 2)[1:-1] ** 0.5
    lags = np.array([tapered[k:] @ tapered[: len(signal) - k] for k in range(_ORDER + 1)])
    # The best guess shrinks whatever the spectrum has little of, and that may be the 1P itself.
    # Declaring its band strong makes the bridge pass it unchanged.
    band = min(2 * _ONE_P_HZ / rate_hz, 1.0)
    lags += lags[0] * _ONE_P_BOOST * band * np.sinc(band * np.arange(_ORDER + 1))
    lags[0] *= 1 + 1e-8
    whitening = np.concatenate([[1.0], -solve_toeplitz(lags[:-1], lags[1:])])
    return np.correlate(whitening, whitening, "full") / (whitening @ lags)
