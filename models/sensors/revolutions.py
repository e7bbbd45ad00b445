"""A channel over some revolutions: all that the checks of conventions look at."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray


class Series(NamedTuple):
    """By revolution and in the channel's unit: ``s(ψ) = mean + Σ Re(zₙ e^{jnψ})``."""

    mean: FloatArray
    orders: ComplexArray
    """By revolution and n, from 1."""

    @property
    def one_p(self) -> ComplexArray:
        return self.orders[:, 0]

    @property
    def one_p_share(self) -> float:
        """How much of the variance is a steady 1P."""
        variance = self.mean.var() + (abs(self.orders) ** 2).sum(axis=1).mean() / 2
        return float(abs(self.one_p.mean()) ** 2 / 2 / (variance + 1e-300))

    def times(self, sign: int) -> "Series":
        return Series(sign * self.mean, sign * self.orders)

    def against(self, angle_rad: float) -> "Series":
        """With its phases counted against ``ψ + angle_rad``."""
        orders = np.arange(1, self.orders.shape[1] + 1)
        return Series(self.mean, self.orders * np.exp(-1j * orders * angle_rad))


Gauges = Mapping[int, Series]
"""One axis's root moments, by the operator's number of the blade, less one."""


def in_own_frames(gauges: Gauges, spacing_rad: float, zero_rad: float = 0.0) -> Gauges:
    """Each against its own blade's azimuth, which is ``ψ + zero_rad + place·spacing_rad``."""
    return {place: gauge.against(zero_rad + place * spacing_rad) for place, gauge in gauges.items()}


def correlation(one: FloatArray, other: FloatArray) -> float:
    """Pearson's, or 0 if either holds still."""
    means = [x.sum() / len(x) for x in (one, other)]
    a, b = one - means[0], other - means[1]
    still = any(x.max() - x.min() <= 1e-6 * abs(x).max() for x in (one, other))
    return 0.0 if still else float(np.clip(a @ b / np.sqrt((a @ a) * (b @ b)), -1, 1))
