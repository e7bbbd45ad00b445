"""The tower's first bending frequency, from its sideways sway. Seconds, hertz and radians.

Sideways the mode is hardly damped, so turbulence makes it the one sharp peak that does not turn
with the rotor. Fore and aft, the rotor damps it and the controller moves its peak by 5 % and more.
"""

from functools import lru_cache
from itertools import pairwise, product
from typing import Final

import numpy as np

from ..arrays import FloatArray

BAND_HZ: Final = (0.11, 0.8)  # our estimate; round the 0.15 to 0.7 Hz of megawatt turbines' towers
MIN_SHARE: Final = 0.7  # our choice; of the band's power, in the peak
MIN_CYCLES: Final = 9  # our choice
LOBE: Final = 1.5  # Hann's window
"""Half the width of a line under Hann's window, in cycles over the whole stretch."""
WIDTH: Final = 0.08  # our choice
"""Half the width of the mode's own peak, with its skirts, as a share of its frequency."""
_STEP_HZ: Final = 0.005  # numerical
_RIDGE: Final = 1e-12 * np.eye(6)  # numerical; for a line that sampling folds onto another
_ROUNDING: Final = 1e-10  # numerical; of the power, what float32 samples of a pure 1P may leave
_hann: Final = lru_cache(maxsize=512)(np.hanning)


def tower_frequency(
    acceleration: FloatArray, azimuth: FloatArray, rate_hz: float, blades: int
) -> float | None:
    """From even samples and the unwrapped azimuth. None if the rotor could have made the peak."""
    count, orders = len(azimuth), (1, blades)
    window, terms = _hann(count), np.empty((7, count))
    terms[0], terms[1], terms[6] = 1, (azimuth - azimuth[count // 2]) / count, acceleration
    lines = np.multiply.outer(orders, azimuth)
    terms[2:4], terms[4:6] = np.cos(lines), np.sin(lines)
    weighted = terms * window
    normal = weighted[:6] @ terms.T
    rest = (
        weighted[6] - np.linalg.solve(normal[:, :6] + _RIDGE * count, normal[:, 6]) @ weighted[:6]
    )
    if not rest @ rest > _ROUNDING * (weighted[6] @ weighted[6]):
        return None
    padded = 1 << int(max(rate_hz / _STEP_HZ, count)).bit_length()
    low, high = (min(round(edge * padded / rate_hz), padded // 2) for edge in BAND_HZ)
    hz = np.arange(low, high) * (rate_hz / padded)
    power = np.abs(np.fft.rfft(rest, padded)[low:high]) ** 2 / hz
    peak, lobe = float(hz[power.argmax()]), LOBE * rate_hz / count
    near = power * (np.abs(hz - peak) < max(lobe, WIDTH * peak))
    inside = max(hz[0] + lobe, MIN_CYCLES * rate_hz / count) < peak < hz[-1] - lobe
    if not (inside and (total := near.sum()) > MIN_SHARE * power.sum()):
        return None
    apart = round(4 * rate_hz)  # Far enough for the azimuth's jitter not to count.
    angles = azimuth[::apart].tolist()
    turning = [(b - a) * rate_hz / apart / (2 * np.pi) for a, b in pairwise(angles)]
    aliases, slowest, fastest = product(orders, (peak, rate_hz - peak)), min(turning), max(turning)
    if any(n * slowest - lobe < f < n * fastest + lobe for n, f in aliases):
        return None
    return float(near @ hz / total)
