"""Whether marks that a rotor keeps in one place stay there: its blades' passing, and its 1P.

A mark is a phasor of each block. Gusts make most of the blades' passing, and an eddy outlasts a
block, so its phase wanders for minutes. Odds are log-likelihood ratios, for a mark that moves.
"""

from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray

RATES: Final = np.linspace(-0.03, 0.03, 121)  # Beyond it, the passing turns half a turn a block.
"""The marks' gain on the azimuth in each radian. The middle one is none."""
STILL: Final = len(RATES) // 2
_SLOW: Final = np.geomspace(2e-6, 1.2e-3, 60)  # Beyond it, half a turn in ten minutes.
SLOW_RATES: Final = np.concatenate([_SLOW, -_SLOW])
BLOCKS_AN_EDDY: Final = 1.5  # our estimate, from OpenFAST records
PLACE_SD: Final = np.radians(20)  # our estimate, from the same; of 3P, from one wind to another
HARMLESS_RAD: Final = np.radians(25)  # our choice; too little to put a fault on another blade
_DELAYS_S: Final = np.array([0, 0.3, 0.6])  # our estimate; a late mark turns with the speed
_STEP_COST: Final = 2.0  # our choice
_RATE_COST: Final = 2.0  # our choice; the best of many rates fits by chance


def turning_odds(
    angle: FloatArray,
    marks: ComplexArray,
    orders: np.ndarray,
    steadiest: FloatArray,
    may_step: np.ndarray,
) -> FloatArray:
    """For each of ``RATES`` and each column of ``marks``, in one unbroken stretch of blocks.

    ``steadiest`` is the most of each one's power that can stand still. A turning that is too slow
    to matter is none, nor is one step of a mark that may step.
    """
    count, power = len(angle), (abs(marks) ** 2).sum(axis=0) + 1e-30
    turns = np.outer(-RATES, angle).astype(np.float32)
    once = np.cos(turns) + 1j * np.sin(turns)
    turned = np.where(orders == 1, once @ marks, once ** int(orders.max()) @ marks)
    before = marks.cumsum(axis=0)
    stepped = (abs(before) + abs(before[-1] - before)).max(axis=0)
    sums = np.vstack([abs(turned), stepped * may_step])
    scores = -count / BLOCKS_AN_EDDY * np.log1p(-steadiest * sums**2 / (count * power))
    odds = scores[:-1] - np.maximum(scores[STILL], scores[-1] - _STEP_COST)
    return np.where(abs(RATES[:, None]) * angle[-1] > HARMLESS_RAD, odds, odds.clip(max=0))


def place(marks: ComplexArray) -> ComplexArray:
    """Where each column stands in a stretch. Its length is one over the variance of its angle."""
    total = marks.sum(axis=0)
    proof = abs(total) ** 2 / ((abs(marks) ** 2).sum(axis=0) + 1e-30)
    sure = 2 * (proof - 1).clip(0) / BLOCKS_AN_EDDY
    return np.exp(1j * np.angle(total)) * sure / (1 + sure * PLACE_SD**2)


def moving_odds(
    angle: FloatArray, speed: FloatArray, places: np.ndarray, order: int
) -> tuple[float, float, float]:
    """From the places of several stretches: the odds that each has its own, the odds that they
    turn steadily, and that rate."""
    late = np.exp(1j * order * np.outer(_DELAYS_S, speed))
    still = _log_i0(abs(late @ places)).max(axis=0).sum()
    rates = SLOW_RATES[abs(SLOW_RATES) * np.ptp(angle) > HARMLESS_RAD]
    turning = _log_i0(abs(np.exp(-1j * order * np.outer(rates, angle)) @ places)).sum(axis=1)
    apart = _log_i0(abs(places)).sum()
    if not len(rates):
        return apart - still, -np.inf, 0.0
    return apart - still, turning.max() - still - _RATE_COST, float(rates[turning.argmax()])


def _log_i0(x: np.ndarray) -> FloatArray:
    """Of the Bessel function that normalises von Mises' distribution, to within 0.1."""
    root = np.sqrt(x * x + 1)
    return root - 1 - 0.5 * np.log(root)
