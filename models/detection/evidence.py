"""All blocks since the last change, as weighted sums for each range of operating points.

A signature's error persists at one operating point and differs at the next, so ranges are kept
apart: an hour at one wind then counts for less than ten minutes at each of six.
"""

import math
from typing import Final, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray
from .design import TERMS
from .observation import Point

MEMORY_S: Final = 4 * 3600.0
"""Older data fades with this time constant, so that slow drift is followed."""


class Evidence(Struct):
    sums: np.ndarray
    """Weighted terms, by range, term and observable. The row of ones holds the weights."""
    points: np.ndarray
    """By range: the sum of the blocks' ``Point``, then their count."""
    ranges: list[int] = []
    blocks: int = 0

    @classmethod
    def empty(cls, observables: int) -> Self:
        return cls(np.zeros((0, TERMS, observables), complex), np.zeros((0, 5)))

    def add(self, range_: int, terms: ComplexArray, point: Point, seconds: float) -> None:
        """Add one block's weighted terms."""
        if range_ not in self.ranges:
            self.ranges.append(range_)
            self.sums = np.concatenate([self.sums, np.zeros((1, *terms.shape))])
            self.points = np.concatenate([self.points, np.zeros((1, 5))])
        fade = math.exp(-seconds / MEMORY_S)
        self.sums *= fade
        self.points *= fade
        row = self.ranges.index(range_)
        self.sums[row] += terms
        self.points[row] += (*point, 1)
        self.blocks += 1
        if len(self.ranges) > 1 and self.points[:, 4].min() < 1e-3:
            faded = int(self.points[:, 4].argmin())
            del self.ranges[faded]
            self.sums, self.points = (np.delete(a, faded, 0) for a in (self.sums, self.points))
