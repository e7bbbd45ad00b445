"""The flapwise gauges' signs, from how they change: a gauge's mean holds an unknown offset.

Whatever raises the thrust, a gust or less pitch, bends every blade downwind and speeds the rotor
up. The thresholds are our own, set as those of ``gravity.py`` are.
"""

from statistics import median
from typing import Final

import numpy as np

from ..arrays import FloatArray
from .gravity import MIN_REVOLUTIONS
from .revolutions import Gauges, Series, correlations

_TOGETHER: Final = 0.5  # our estimate
"""Blades' loads correlate by over 0.65 in turbulent wind, and under 0.25 in steady wind."""
_DRIVES: Final = 0.4  # our choice
"""The least that the load must correlate with the rotor's gain in speed and power."""
_ALIKE: Final = 1.3  # our choice
"""Means within this ratio of each other show gauges that were zeroed."""


def thrust_signs(flaps: Gauges, speeding_up: FloatArray, power: Series | None) -> dict[int, int]:
    """1 for each gauge that reads thrust as positive, or else −1. Doubtful ones are absent.

    ``speeding_up`` is the speed that the rotor gains in each revolution, in any unit.
    """
    zeroed = _by_means(flaps)
    if len(speeding_up) < MIN_REVOLUTIONS or not flaps:
        return zeroed
    loads = [flap.mean for flap in flaps.values()]
    rows = (dict(zip(flaps, row, strict=True)) for row in _agreements(loads, 2))
    best = max(rows, key=lambda row: sum(map(abs, row.values())))
    signs = {place: 1 if r > 0 else -1 for place, r in best.items() if abs(r) > _TOGETHER / 2}
    if sum(abs(r) > _TOGETHER for r in best.values()) < min(len(flaps), 2):
        return zeroed
    thrust = np.dot([signs.get(place, 0) for place in flaps], loads)
    # Under rated wind, the generator takes up much of a gust's torque.
    _, speeds, powers = _agreements([thrust, speeding_up, power.mean if power else 0 * thrust], 1)[
        0
    ]
    drives = speeds + powers / 2
    if abs(drives) > _DRIVES:
        return {place: sign * int(np.sign(drives)) for place, sign in signs.items()}
    if len({sign * zeroed.get(place, 0) for place, sign in signs.items()}) == 1 and zeroed:
        return zeroed
    most = int(np.sign(sum(signs.values())))
    return {place: -1 for place, sign in signs.items() if sign == -most}


def _agreements(signals: list[FloatArray], apart: int) -> list[list[float]]:
    """The correlations of the signals' changes. A step, as of trim, is clipped."""
    values = np.array(signals)
    changes = values[:, apart:] - values[:, :-apart]
    most = np.array([[3 * median(sizes)] for sizes in abs(changes).tolist()])
    return correlations(np.minimum(np.maximum(changes, -most), most))


def _by_means(flaps: Gauges) -> dict[int, int]:
    """The last resort, for a wind without gusts, and only for gauges that look zeroed."""
    sizes, swings = [abs(f.level) for f in flaps.values()], [f.swing for f in flaps.values()]
    loaded = all(abs(flap.level) > 0.55 * abs(flap.swing) for flap in flaps.values())
    if len(flaps) < 2 or not loaded or max(sizes) > _ALIKE * min(sizes):
        return {}
    # Blades meet the shear in turn, so their 1P cancels best once their signs agree.
    signs = {place: 1 if flap.level > 0 else -1 for place, flap in flaps.items()}
    left = sum(sign * flaps[place].swing for place, sign in signs.items())
    return signs if abs(left) < 0.7 * abs(sum(swings)) or len(set(signs.values())) == 1 else {}
