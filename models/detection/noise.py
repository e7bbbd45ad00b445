"""The noise level, learnt from the differences between neighbouring blocks.

A standing fault cancels in a difference, so this works on a turbine that is faulty from its first
frame. A block's own difference counts in its level, which takes the weight off an outlier.
"""

from typing import Final

import numpy as np
from msgspec import Struct

from ..arrays import FloatArray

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


class NoiseLevel(Struct):
    """A running mean of half the squared differences: one level, or one for each observable."""

    level: np.ndarray
    count: int = 0

    def update(self, sample: FloatArray, own_share: float) -> FloatArray:
        """Take a new sample in, and give the level for the block that it came with."""
        before = self.level if self.count else sample
        clipped = np.minimum(sample, MAX_RISE * before) if self.count > 2 else sample
        self.count += 1
        self.level = before + (clipped - before) / min(self.count, MEMORY_BLOCKS)
        return np.maximum(self.level, before + own_share * (sample - before))


def doubt(differences: int) -> float:
    """Widens a level that rests on few differences, as Student's t widens a normal law."""
    return 1.2 + 12 / differences**1.5
