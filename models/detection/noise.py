"""The noise of a turbine's blocks, learnt from the differences between neighbours.

A standing fault cancels in a difference, so this works on a turbine that is faulty from its first
frame. A block's own difference counts in its level, which takes the weight off an outlier.
"""

from typing import Final, Self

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
ODD_MULTIPLE: Final = 4.0
"""An observable this much further over its signature's noise than others has noise of its own."""
CORRELATION_BLOCKS: Final = 200
PRIOR_BLOCKS: Final = 15
SHRINK: Final = 0.08
_GUST: Final = {"flap_mean": -1, "edge_mean": -1, "nod_moment": -1, "yaw_moment": 1j}
"""Uneven wind loads one blade as a pitch error would, so these four share most of their noise."""


def doubt(differences: int) -> float:
    """Widens a level that rests on few differences, as Student's t widens a normal law."""
    return 1.2 + 12 / differences**1.5


class SignatureNoise(Struct, tag=True):
    """A signature's covariance, times one level that follows the turbulence.

    A sensor that is noisier than its signature, or feels waves, gets the excess on top.
    """

    ratios: np.ndarray
    """Each observable's variance over the signature's."""
    previous: np.ndarray | None = None
    level: float = 1.1
    count: int = 2

    def adjusted(self, noise: ComplexArray) -> ComplexArray:
        """``noise`` with the excess, which the level is not to multiply."""
        return noise + np.diag(self._excess(noise) / max(self.level, LEAST_LEVEL))

    def _excess(self, noise: ComplexArray) -> FloatArray:
        usual = max(float(np.sort(self.ratios)[len(self.ratios) // 3]), LEAST_LEVEL)
        return np.maximum(self.ratios - ODD_MULTIPLE * usual, 0) * noise.diagonal().real

    def weigh(
        self, residual: ComplexArray, noise: ComplexArray, slack: FloatArray | float
    ) -> float:
        """The block's weight against ``noise``, which is its covariance by the signature."""
        previous, self.previous = self.previous, residual
        level = self.level
        if previous is not None:
            self.count += 1
            share, change = 1 / min(self.count, MEMORY_BLOCKS), residual - previous
            ratios = abs(change) ** 2 / 2 / (noise.diagonal().real + slack)
            if self.count > 5:
                ratios = np.minimum(ratios, MAX_RISE * np.maximum(self.ratios, 1))
            self.ratios += (ratios - self.ratios) * share
            covariance = with_slack(noise.copy(), self._excess(noise) + slack)
            sample = (
                float(abs(np.vdot(change, np.linalg.solve(covariance, change)))) / 2 / len(change)
            )
            self.level += (min(sample, MAX_RISE * level) - level) * share
            level = max(self.level, (level + sample) / 2)
        return 1 / (CORRELATION * max(level, LEAST_LEVEL))


class LearntNoise(Struct, tag=True):
    """A level for each observable, in units of a scale that follows the operating point."""

    level: np.ndarray
    scale: np.ndarray
    products: np.ndarray
    """The mean outer product of the differences, each over its own size."""
    previous: np.ndarray | None = None
    count: int = 0

    @classmethod
    def start(cls, names: tuple[str, ...]) -> Self:
        gust = np.array([_GUST.get(name, 0) for name in names], complex)
        products = 0.75 * np.outer(gust, gust.conj())
        np.fill_diagonal(products, 1)
        return cls(np.zeros(len(names)), np.ones(len(names)), products)

    def weigh(self, residual: ComplexArray, scale: FloatArray) -> FloatArray | None:
        """One over each observable's variance, or None while there is no block to compare with."""
        previous, self.previous = self.previous, residual
        growth, self.scale = scale / self.scale, scale
        if previous is None:
            return None
        # A pitch fault's mark grows with the scale and a gauge fault's does not. Neither is noise.
        change = (residual - previous) / scale
        sample = np.minimum(abs(change), abs(residual - previous * growth) / scale) ** 2 / 2
        sample += LEAST_NOISE**2
        before = self.level if self.count else sample
        clipped = np.minimum(sample, MAX_RISE * before) if self.count > 2 else sample
        self.count += 1
        self.level = before + (clipped - before) / min(self.count, MEMORY_BLOCKS)
        variance = np.maximum(self.level, before + OWN_SHARE * (sample - before))
        unit = change / np.sqrt(variance + abs(change) ** 2 / 2)
        share = 1 / min(self.count + PRIOR_BLOCKS, CORRELATION_BLOCKS)
        self.products += (unit[:, None] * unit.conj() - self.products) * share
        return 1 / (CORRELATION * doubt(self.count)) / (variance * scale**2)

    def covariance(self, weights: FloatArray) -> ComplexArray:
        """Of a block, or of an average, with these weights."""
        variances = abs(self.products.diagonal()) + 1e-12
        sd = 1 / np.sqrt(weights * variances * (1 + SHRINK))
        return with_slack(
            np.multiply(self.products, sd[:, None] * sd, dtype=complex),
            SHRINK / (1 + SHRINK) / weights,
        )


def with_slack(covariance: ComplexArray, variances: FloatArray | float) -> ComplexArray:
    """Add to the diagonal, in place."""
    covariance.flat[:: len(covariance) + 1] += variances
    return covariance
