"""A channel over some revolutions: all that the checks of conventions look at."""

import cmath
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray


class Series(NamedTuple):
    """By revolution and in the channel's unit: ``s(ψ) = mean + Σ Re(zₙ e^{jnψ})``."""

    mean: FloatArray
    orders: ComplexArray
    """By revolution and n, from 1."""
    level: float
    swing: complex
    """The averages of the mean and of the 1P."""
    one_p_share: float
    """How much of the variance is a steady 1P."""

    @property
    def one_p(self) -> ComplexArray:
        return self.orders[:, 0]

    def times(self, sign: int) -> "Series":
        mean, orders, level, swing, share = self
        return Series(sign * mean, sign * orders, sign * level, sign * swing, share)

    def against(self, angle_rad: float) -> "Series":
        """With its phases counted against ``ψ + angle_rad``."""
        if not angle_rad:
            return self
        (mean, orders, level, swing, share), turn = self, cmath.exp(-1j * angle_rad)
        turns = np.array([turn**order for order in range(1, orders.shape[1] + 1)])
        return Series(mean, orders * turns, level, swing * turn, share)


def series_of(tables: FloatArray) -> list[Series]:
    """From harmonics by channel, revolution and term."""
    means, orders = tables[..., 0], np.ascontiguousarray(tables[..., 1:]).view(complex)
    levels, swings = average(means), average(orders[..., 0])
    variances = average((means - levels[:, None]) ** 2 + (tables[..., 1:] ** 2).sum(axis=2) / 2)
    shares = abs(swings) ** 2 / 2 / (variances + 1e-300)
    return list(map(Series, means, orders, levels.tolist(), swings.tolist(), shares.tolist()))


Gauges = Mapping[int, Series]
"""One axis's root moments, by the operator's number of the blade, less one."""


def in_own_frames(gauges: Gauges, spacing_rad: float, zero_rad: float = 0.0) -> Gauges:
    """Each against its own blade's azimuth, which is ``ψ + zero_rad + place·spacing_rad``."""
    return {place: gauge.against(zero_rad + place * spacing_rad) for place, gauge in gauges.items()}


def average(values: np.ndarray) -> Any:
    """Over the last axis, at a third of the cost of NumPy's ``mean``."""
    return np.add.reduce(values, -1) / values.shape[-1]


def deviation(values: FloatArray) -> Any:
    """The standard deviation, likewise."""
    return np.sqrt(average((values - average(values)[..., None]) ** 2))


def correlations(signals: FloatArray) -> list[list[float]]:
    """Pearson's between each two rows, or 0 if either holds still."""
    centred, top, bottom = signals - average(signals)[:, None], signals.max(1), signals.min(1)
    products = centred @ centred.T
    moves = top - bottom > 1e-6 * np.maximum(top, -bottom)
    sizes = np.sqrt(np.where(moves, products.diagonal(), np.inf))
    return (products / (sizes[:, None] * sizes)).tolist()


def correlation(one: FloatArray, other: FloatArray) -> float:
    return correlations(np.array([one, other]))[0][1]
