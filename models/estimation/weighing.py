"""Learning the noise from the differences between neighbouring blocks, for many turbines at once.

A standing fault or offset cancels in a difference, so no healthy period is needed. A block's own
difference counts in its level, which takes the weight off an outlier.
"""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .cholesky import diagonals, identity
from .design import Design
from .noise import (
    CORRELATION,
    CORRELATION_BLOCKS,
    LEAST_WIRING_GAIN,
    MAX_RISE,
    PRIOR_BLOCKS,
    Noise,
    covariance,
    gusts_of,
)
from .priors import MIXING
from .wiring import wirings_of

MEMORY_BLOCKS: Final = 10  # our choice
OWN_SHARE: Final = 0.25  # our choice, checked by installed.py
LEAST_LEVEL: Final = 0.6  # our choice, checked by installed.py
"""A calmer spell is not believed to be any quieter than this share of the usual."""
ODD_MULTIPLE: Final = (2.0, 4.0)  # our choice, checked by installed.py
"""An accelerometer, or another sensor, this much further over its signature's noise than the others
has noise of its own."""
WIRING_TRUST: Final = 0.3  # our choice, checked by installed.py
"""Of the log-likelihood by which the noise's correlations favour a wiring."""


def kind_of(noise: Noise) -> Hashable:
    """Equal for noises that can be weighed together."""
    return noise.wiring, noise.previous is None, noise.count > 0, _inspects(noise.count + 1)


def _inspects(count: int) -> bool:
    """Mounting does not change, so once it is known a sample of the blocks will do."""
    return count <= CORRELATION_BLOCKS or count % 8 == 0


class Weighing:
    """One more block for each of some noises of one kind. Arrays run over those first.

    ``expected`` is a signature's covariance, or else variances of any scale. Correlations are then
    learnt without the tower's ``phases``, so that they hold on both sides of its resonance.
    """

    def __init__(
        self,
        noises: Sequence[Noise],
        design: Design,
        expected: np.ndarray,
        phases: ComplexArray | None,
    ) -> None:
        self._noises, self._design, self._phases = noises, design, phases
        self._wirings, self._wiring = wirings_of(design.names), noises[0].wiring
        self._signature = expected if phases is None else None
        self._ratios = np.array([noise.ratios for noise in noises])
        self._levels = np.array([[noise.level] for noise in noises])
        if phases is None:
            self._shape = self._wirings.matrices(expected, self._wiring)
            self._usual = np.real(self._shape.diagonal(0, 1, 2))
        else:
            self._shape, self._usual = np.array([noise.products for noise in noises]), expected

    def weigh(
        self, residuals: ComplexArray, slack: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """A column of the blocks' levels, and their variances; or None until these can be told.

        ``slack`` is the variance that errors in the fit add to a difference.
        """
        noises, levels = self._noises, None
        if noises[0].previous is not None:
            levels, variances = self._learn(residuals, slack)
        else:
            variances = self._variances()
            if self._phases is None or noises[0].count:
                levels = 1.3 * self._levels
        for noise, residual in zip(noises, residuals, strict=True):
            noise.previous = residual.copy()
        return None if levels is None else (levels, CORRELATION * levels * variances)

    def covariance(self, variances: FloatArray) -> ComplexArray:
        """Under the wirings that the noises favour now."""
        shape = self._shape
        for row, noise in enumerate(self._noises):
            if self._signature is not None and noise.wiring != self._wiring:
                shape = shape.copy()
                shape[row] = self._wirings.matrices(self._signature[row], noise.wiring)
        return covariance(self._design, variances, shape, self._phases)

    def _learn(self, residuals: ComplexArray, slack: FloatArray) -> tuple[FloatArray, FloatArray]:
        noises, design, signed = self._noises, self._design, self._phases is None
        counts = np.array([[noise.count + 1.0] for noise in noises])
        change = (residuals - np.array([noise.previous for noise in noises])) * 0.5**0.5
        inspects = _inspects(noises[0].count + 1)
        if inspects and signed and design.sways is not None:
            self._learn_leaks(design.sways, change, slack)
        squares = abs(change) ** 2 + 1e-10 * abs(residuals) ** 2 + 1e-40
        ratios = squares / (self._usual + slack if signed else self._usual)
        most = np.where(counts > 3, MAX_RISE, np.inf) * np.maximum(self._ratios, signed)
        share = 1 / np.minimum(counts + 2 * signed, MEMORY_BLOCKS)
        self._ratios = self._ratios * (1 - share) + np.minimum(ratios, most) * share
        variances = self._variances()
        if inspects and len(self._wirings.labels) > 1:
            self._weigh_wirings(change, variances)
        if self._phases is not None:
            unit = change / np.sqrt(variances + squares) / self._phases
            pace = 1 / np.minimum(counts + PRIOR_BLOCKS, CORRELATION_BLOCKS)[..., None]
            self._shape += (unit[:, :, None] * unit[:, None].conj() - self._shape) * pace
            for noise, products in zip(noises, self._shape, strict=True):
                noise.products = products.copy()
        spread = covariance(design, variances, self._shape, self._phases)
        diagonals(spread)[:] += slack
        sample = _squares(spread, change[..., None]) / len(design.names)
        levels = self._levels + (np.minimum(sample, MAX_RISE * self._levels) - self._levels) * share
        for noise, own, level in zip(noises, self._ratios, levels.ravel().tolist(), strict=True):
            noise.ratios, noise.level, noise.count = own.copy(), level, noise.count + 1
        levels = np.maximum(np.maximum(levels, (levels + sample) / 2), LEAST_LEVEL if signed else 1)
        if not signed:
            # A level that rests on few differences is widened, as Student's t widens a normal law.
            levels *= 1 + 12 / counts**1.5
        return levels, np.maximum(variances, OWN_SHARE * squares / levels)

    def _variances(self) -> FloatArray:
        if self._phases is not None:
            return self._usual * self._ratios
        ordinary = np.sort(self._ratios)[:, len(self._design.names) // 3, None]
        odd = _odd_multiples(self._design) * np.maximum(ordinary, LEAST_LEVEL)
        excess = np.maximum(self._ratios - odd, 0)
        return self._usual * (1 + excess / np.maximum(self._levels, LEAST_LEVEL))

    def _learn_leaks(self, sways: np.ndarray, change: ComplexArray, slack: FloatArray) -> None:
        """Gusts sway the tower ten to fifty times more than they twist it, so a mismatch within
        the pair stands out of the twist's noise."""
        exchange = self._wirings.exchange(self._wiring)
        expected = self._shape + 20 * slack[:, None] * identity(slack.shape[1])
        shape = self._wirings.matrices(expected, exchange)[:, sways[:, None], sways]
        both = self._wirings.vectors(change, exchange)[:, sways]
        sway, shares = both[:, :2], np.array([noise.leak_shares for noise in self._noises])
        due = shape[:, 2:, :2] @ np.linalg.solve(shape[:, :2, :2], sway[..., None])
        left = both[:, 2:] - due[:, 0]
        weight = 1 / (CORRELATION * self._levels * np.real(shape[:, 2, 2:]) + abs(left) ** 2 / 4)
        both[:, 2:] = left + (shares * sway).sum(axis=1, keepdims=True)
        added = ((weight * sway.conj())[..., None] * both[:, None]).real
        for noise, more in zip(self._noises, added, strict=True):
            noise.leaks = noise.leaks + more

    def _weigh_wirings(self, change: ComplexArray, variances: FloatArray) -> None:
        """Gusts move all sensors together, so a wrong sign shows even on a sound rotor."""
        design, wirings = self._design, self._wirings
        usual = self._rightly_wired(variances)
        # What mounting mixes into a sensor has correlations of its own, which say nothing here.
        own = diagonals(usual)
        own += (own.real[..., None] * _mixed_in(design)).sum(axis=1)
        squares = _squares(usual, change[:, wirings.sources.T] * wirings.factors.T) + 1e-99
        gains = WIRING_TRUST * len(design.names) * np.log(squares[:, :1] / squares)
        scores = np.array([noise.wiring_scores for noise in self._noises])
        past = (scores + wirings.costs) * (1 - 1 / CORRELATION_BLOCKS)
        scores = past + gains.clip(-6, 6) - wirings.costs * (1 + LEAST_WIRING_GAIN)
        for noise, row in zip(self._noises, scores, strict=True):
            noise.wiring_scores = row.copy()

    def _rightly_wired(self, variances: FloatArray) -> ComplexArray:
        """The covariance that such sensors have. A tower sways more than it twists."""
        if self._signature is not None:
            return self._signature.copy()
        sd, names = np.sqrt(variances), self._design.names
        if "accel_twist" in names:
            sway, twist = (sd[:, names.index(name)] for name in ("accel_fa", "accel_twist"))
            sway[:], twist[:] = np.maximum(sway, twist / 2), np.minimum(twist, 2 * sway)
        turned = sd * self._phases
        return np.multiply(gusts_of(names), turned[:, :, None] * turned[:, None].conj(), order="C")


def _squares(covariances: ComplexArray, columns: ComplexArray) -> FloatArray:
    """Each column's χ²."""
    return abs((columns.conj() * np.linalg.solve(covariances, columns)).sum(axis=1))


@lru_cache(maxsize=256)
def _odd_multiples(design: Design) -> FloatArray:
    return np.where(design.is_accelerometer, *ODD_MULTIPLE)


@lru_cache(maxsize=256)
def _mixed_in(design: Design) -> FloatArray:
    """From each observable's variance to what three deviations of mounting add to the others'."""
    pairs = (9 * sd**2 * np.outer(design.has(source), design.has(to)) for to, source, sd in MIXING)
    return sum(pairs, 0.02 * np.eye(len(design.names)))
