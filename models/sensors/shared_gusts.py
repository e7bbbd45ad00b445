"""The gusts that the rotor's speed and the tower's fore-aft sway share, as a second clock."""

from typing import Final

import numpy as np

from ..arrays import FloatArray

_BAND_HZ: Final = (0.4, 1.2)  # our choice; above the tower's mode and below the drivetrain's
_DELAYS_S: Final = np.array([0, 0.15, 0.3, 0.45])  # our estimate; of an accelerometer's logger
_SHIFTS_S: Final = (0.35, 120.0)  # our choice
_SPAN_S: Final = 300.0  # our choice
_PROOF, _BETTER = 3.0, 1.0  # our choice; standard deviations


def closed_up_by(fore_aft: FloatArray, speed: FloatArray, rate_hz: float) -> int:
    """The rows by which ``fore_aft`` ends before ``speed``, if the two fit better with their ends
    together than as they stand. Otherwise zero."""
    ends = [len(x) - int(np.isfinite(x[::-1]).argmax()) for x in (fore_aft, speed)]
    shift, rows = ends[1] - ends[0], min(*ends, round(_SPAN_S * rate_hz))
    if not _SHIFTS_S[0] < abs(shift) / rate_hz < _SHIFTS_S[1] or rows < 60 * rate_hz:
        return 0
    standing, together = (
        _likeness(fore_aft[one - rows : one], speed[other - rows : other], rate_hz)
        for one, other in ((min(ends), min(ends)), ends)
    )
    return shift if together > max(standing + _BETTER, _PROOF) else 0


def _likeness(fore_aft: FloatArray, speed: FloatArray, rate_hz: float) -> float:
    """In standard deviations. A gust accelerates both the tower and the rotor at once."""
    both = np.nan_to_num([np.diff(fore_aft, 1)[1:], np.diff(speed, 2)])
    one, other = np.fft.rfft(both * np.hanning(both.shape[1]))
    hz = np.fft.rfftfreq(both.shape[1], 1 / rate_hz)
    band = (hz > _BAND_HZ[0]) & (hz < _BAND_HZ[1])
    phases = np.angle(one * other.conj())[band] + 2 * np.pi * np.outer(_DELAYS_S, hz[band])
    return float(np.cos(phases).sum(axis=1).max() / np.sqrt(band.sum() or 1))
