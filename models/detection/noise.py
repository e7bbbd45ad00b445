"""The noise of a turbine's blocks, learnt from the differences between neighbours.

A standing fault cancels in a difference, so this works on a turbine that is faulty from its first
frame. A block's own difference counts in its level, which takes the weight off an outlier.
"""

import math
from functools import lru_cache
from typing import Final

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray

CORRELATION: Final = 1.5
"""Neighbouring blocks correlate by about 0.15, so averages settle this much slower than their
differences suggest: (1 + 2ρ) / (1 − ρ)."""
SHORT_CORRELATION: Final = 1.3
"""The same over the few blocks in which a CUSUM crosses."""
MEMORY_BLOCKS: Final = 10
MAX_RISE: Final = 10.0
"""One step change or spike must not blind the detector for long."""
OWN_SHARE: Final = 0.2
"""Of a block's own difference in its level, where each observable has a level of its own."""
LEAST_NOISE: Final = 1e-5
LEAST_LEVEL: Final = 0.6
"""Of a signature's noise: a calmer spell is not believed to be any quieter."""
_COUPLED: Final = ("flap_q_2p", "edge_q_2p")
"""Turbulence moves these two together. Learning how closely uncovers a mass in the second."""


def doubt(differences: int) -> float:
    """Widens a level that rests on few differences, as Student's t widens a normal law."""
    return 1.2 + 12 / differences**1.5


class SignatureNoise(Struct, tag=True):
    """A signature's covariance, times one level that follows the turbulence."""

    previous: np.ndarray | None = None
    level: float = 1.1
    count: int = 2

    def weigh(self, residual: ComplexArray, covariance: ComplexArray) -> float:
        """The block's weight against ``covariance``, which is its own by the signature."""
        previous, self.previous = self.previous, residual
        level = self.level
        if previous is not None:
            change = residual - previous
            sample = np.vdot(change, np.linalg.solve(covariance, change)).real / 2 / len(change)
            self.count += 1
            self.level += (min(sample, MAX_RISE * level) - level) / min(self.count, MEMORY_BLOCKS)
            level = max(self.level, (level + sample) / 2)
        return 1 / (CORRELATION * max(level, LEAST_LEVEL))


class LearntNoise(Struct, tag=True):
    """A level for each observable, in units of a scale that follows the operating point."""

    level: np.ndarray
    scale: np.ndarray
    previous: np.ndarray | None = None
    count: int = 0
    coupling: float = 0.0

    def weigh(
        self, names: tuple[str, ...], residual: ComplexArray, scale: FloatArray
    ) -> FloatArray | None:
        """One over each observable's variance, or None while there is no block to compare with."""
        previous, self.previous = self.previous, residual
        growth, self.scale = scale / self.scale, scale
        if previous is None:
            return None
        # A pitch fault's mark grows with the scale and a gauge fault's does not. Neither is noise.
        change = residual - previous
        sample = (np.minimum(abs(change), abs(residual - previous * growth)) / scale) ** 2 / 2
        sample += LEAST_NOISE**2
        before = self.level if self.count else sample
        clipped = np.minimum(sample, MAX_RISE * before) if self.count > 2 else sample
        self.count += 1
        self.level = before + (clipped - before) / min(self.count, MEMORY_BLOCKS)
        variance = np.maximum(self.level, before + OWN_SHARE * (sample - before)) * scale**2
        if pair := coupled(names):
            flap, edge = (complex(change[n]) / math.sqrt(variance[n]) for n in pair)
            agreement = (
                2 * (flap * edge.conjugate()).real / (abs(flap) ** 2 + abs(edge) ** 2 + 1e-9)
            )
            self.coupling += (agreement - self.coupling) / min(self.count, 100)
        return 1 / (CORRELATION * doubt(self.count)) / variance

    @property
    def correlation(self) -> float:
        """Between the ``coupled`` pair."""
        return min(max(self.coupling * self.count / (self.count + 3), 0.0), 0.95)

    def precision(
        self, names: tuple[str, ...], weights: FloatArray, slack: FloatArray | float
    ) -> FloatArray:
        """The inverse of a block's covariance, with ``slack`` added to its variances."""
        variance = 1 / weights + slack
        precision = np.diag(1 / variance)
        if pair := coupled(names):
            flap, edge = pair
            shared = self.correlation / math.sqrt(weights[flap] * weights[edge])
            determinant = variance[flap] * variance[edge] - shared**2
            precision[flap, flap] = variance[edge] / determinant
            precision[edge, edge] = variance[flap] / determinant
            precision[flap, edge] = precision[edge, flap] = -shared / determinant
        return precision


@lru_cache(maxsize=256)
def coupled(names: tuple[str, ...]) -> list[int]:
    return [names.index(name) for name in _COUPLED] if set(_COUPLED) <= set(names) else []
