"""What the flapwise moments show of other sensors' signs and names. Angles are in radians.

The thresholds are our own, set as those of ``gravity.py`` are.
"""

import cmath
from typing import Final

import numpy as np

from .gravity import MIN_REVOLUTIONS
from .revolutions import Gauges, Series, average, correlation, deviation

NEGATIVE_PITCH_DEG: Final = -4.0  # our estimate; no fine pitch lies this low
_TELLING_SHARE: Final = 0.6  # our estimate
"""Of a tower-top moment's variance. The flapwise moments explain about 0.9."""
_GRAVITY_SHARE: Final = 0.8  # our choice


def flap_order(flaps: Gauges, blades: int) -> int | None:
    """The blades' order from the wind: each meets the gust that the one ahead has just left."""
    if len(flaps) < blades or blades < 3:
        return None
    backs = [[cmath.exp(-2j * np.pi * order * n / blades) for n in flaps] for order in (1, -1)]
    together = np.dot(backs, [flap.one_p for flap in flaps.values()])
    power = dict(zip((1, -1), average(abs(together) ** 2).tolist(), strict=True))
    return next((order for order in power if power[order] > 4 * power[-order]), None)


def one_flap_is_opposed(flaps: Gauges) -> bool:
    """Whether a gauge's 1P points against the others', though all blades meet the same wind.

    ``flaps`` are in their blades' own frames.
    """
    swings = [flap.swing for flap in flaps.values()]
    total, most = sum(swings), sum(map(abs, swings))
    return len(swings) > 1 and any(abs(total - 2 * swing) > 0.9 * most for swing in swings)


def moment_bearing(moment: Series, flaps: Gauges) -> float | None:
    """The azimuth at which a blade's flapwise load adds most to a tower-top moment.

    Zero for our nodding moment and π/2 for our yawing one, or None if the loads do not show it.
    ``flaps`` are every blade's, in their own frames. A load at order n reaches the tower at n ± 1,
    so the blades' 1P moves the moment's mean, and on three blades their 2P makes its 3P.
    """
    if len(moment.mean) * (3 if len(flaps) == 3 else 1) < MIN_REVOLUTIONS:
        return None
    total = sum(flap.orders for flap in flaps.values())
    tilt = np.asarray(total)[:, 0].conj()
    loads, seen = [tilt - average(tilt)], [moment.mean - moment.level]
    if len(flaps) == 3:
        passing = np.asarray(total)[:, 1] / np.sqrt(2)
        loads += passing, -1j * passing
        seen += moment.orders[:, 2].real / np.sqrt(2), moment.orders[:, 2].imag / np.sqrt(2)
    terms, rest = np.concatenate(loads).view(float).reshape(-1, 2), np.concatenate(seen)
    weights, _, _, (most, least) = np.linalg.lstsq(terms, rest)
    # Loads that vary along one line alone give no direction.
    telling = least > 0.25 * most and ((terms @ weights) ** 2).sum() > _TELLING_SHARE * rest @ rest
    return float(np.arctan2(*weights[::-1])) if telling else None


def axes_are_exchanged(flaps: Gauges, edges: Gauges) -> bool:
    """Whether every flapwise gauge swings with the blade's weight, and its twin feels gusts."""
    pairs = [(flaps[place], edges[place]) for place in flaps.keys() & edges.keys()]
    return bool(pairs) and all(
        flap.one_p_share > _GRAVITY_SHARE
        and abs(flap.swing) > abs(edge.swing)
        and deviation(edge.mean) > deviation(flap.mean)
        for flap, edge in pairs
    )


def pitch_is_inverted(pitch_deg: Series, flaps: Gauges) -> bool:
    """Whether the blades leave fine pitch only towards negative angles, and shed thrust there.

    Pitching to stall would raise the thrust. ``flaps`` must rise with it.
    """
    if pitch_deg.mean.min() >= NEGATIVE_PITCH_DEG:
        return False
    low, high = np.percentile(pitch_deg.mean, [5, 99])
    shedding = any(correlation(pitch_deg.mean, flap.mean) > 0.5 for flap in flaps.values())
    return bool(low < NEGATIVE_PITCH_DEG < -high and shedding)
