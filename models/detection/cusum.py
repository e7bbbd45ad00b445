"""A bank of CUSUMs (Page 1954), for each fault's direction, sign and size, and the GLR onset."""

from collections.abc import Sequence
from typing import Final, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray

SIZES: Final = np.array([1.0, -1.0, 4.0, -4.0])  # our choice
"""In smallest faults. In much noise the larger finds a large fault far sooner."""
TRUST: Final = 0.8  # our choice, checked by false_alarms.py
MAX_STEP: Final = 0.4  # our choice, checked by false_alarms.py
"""Real noise has heavy tails, so a block counts for less, and for this share of the threshold at
most, however wild."""

_RATIOS: Final = TRUST * np.column_stack([SIZES, -(SIZES**2) / 2])
"""From score and information to the log-likelihood ratio."""


class Cusums(Struct):
    """For template t, residual r and covariance C, the score is tᵀC⁻¹r and information tᵀC⁻¹t."""

    levels: np.ndarray
    """By size and template."""
    scores: np.ndarray
    """By score or information, template, and each of the latest blocks."""

    @classmethod
    def at_rest(cls, templates: int) -> Self:
        return cls(np.zeros((len(SIZES), templates)), np.zeros((2, templates, 0), np.float32))


def update(
    banks: Sequence[Cusums], scores: FloatArray, thresholds: FloatArray, windows: Sequence[int]
) -> list[float]:
    """Add one block to each bank, which keeps its window of them. Gives each one's highest level
    over its threshold."""
    rises = np.minimum(_RATIOS @ scores, MAX_STEP * thresholds[:, None, None])
    levels = np.maximum(np.array([bank.levels for bank in banks]) + rises, 0)
    latest = scores[..., None].clip(-1e30, 1e30).astype(np.float32)
    for bank, own, last, window in zip(banks, levels, latest, windows, strict=True):
        bank.levels = own.copy()
        bank.scores = np.concatenate([bank.scores, last], axis=2)[..., -window:]
    return (levels.max(axis=(1, 2)) / thresholds).tolist()


def changed_blocks(scores: FloatArray) -> int:
    """For how many of the latest blocks a change has been there, by the generalised likelihood
    ratio over every template and size."""
    score, information = np.cumsum(scores[..., ::-1], axis=2, dtype=float)
    return int((score**2 / (information + 1e-30)).max(axis=0).argmax()) + 1


def steps(residuals: ComplexArray) -> FloatArray:
    """The χ² of a step after each block but the last. Rows are blocks, in units of their noise."""
    count, sums = len(residuals), np.cumsum(residuals - residuals.mean(axis=0), axis=0)[:-1]
    before = np.arange(1, count)
    return 2 * (abs(sums) ** 2).sum(axis=1) * count / (before * (count - before))
