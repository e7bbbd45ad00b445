"""A bank of CUSUMs (Page 1954), one for each fault's direction and sign, and the GLR onset."""

from typing import Final, Self

import numpy as np
from msgspec import Struct

from ..arrays import FloatArray

CHANGE_SIGMAS: Final = 4.0

_RATIOS: Final = np.array([[1, -0.5], [-1, -0.5]])
"""From score and information to the log-likelihood ratio, for each sign of a template."""


class Cusums(Struct):
    """For template t, residual r and covariance C, the score is tᵀC⁻¹r and information tᵀC⁻¹t."""

    levels: np.ndarray
    """By sign and template."""
    totals: np.ndarray
    """The sums of score and of information since the last change."""

    @classmethod
    def at_rest(cls, templates: int) -> Self:
        return cls(np.zeros((2, templates)), np.zeros((2, templates)))

    def update(self, scores: FloatArray, threshold: float, cautions: FloatArray) -> float:
        """Add one block's log-likelihood ratios. Gives the highest level over the threshold."""
        trust, max_step = cautions
        steps = np.minimum(trust * (_RATIOS @ scores), max_step * threshold)
        self.levels = np.maximum(self.levels + steps, 0) * (scores[1] > 0)
        self.totals += scores
        return float(self.levels.max()) / threshold

    def leader(self) -> int:
        """The template that has gathered the most evidence."""
        return int(self.levels.max(axis=0).argmax())


def onset(scores: FloatArray, totals: FloatArray) -> int | None:
    """The index of the first changed block among the latest, by the generalised likelihood ratio.

    None if the blocks before it show the same fault: it was there all along.
    """
    after = np.cumsum(scores[:, ::-1], axis=1)[:, ::-1] + 1e-300
    first = int(np.argmax(after[0] ** 2 / after[1]))
    (new_score, new_weight), (old_score, old_weight) = after[:, first], totals - after[:, first]
    if old_weight <= 1e-3 * new_weight:
        return None
    step = new_score / new_weight - old_score / old_weight
    return first if step**2 > CHANGE_SIGMAS**2 * (1 / new_weight + 1 / old_weight) else None
