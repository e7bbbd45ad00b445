"""Plain readings of each visit. They need no fitted model, so they can check one."""

import math
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..asymmetry import asymmetry
from .evidence import Evidence, Point, speed_scale
from .noise import variances
from .priors import SHARED_SIZE_SD, trend
from .traits import MASS_SHARE_OF_SWAY, TRAITS

CLEAR: Final = 4.0
"""Standard deviations. Noise alone passes this once in ten million looks."""
CLEAR_SLOPE: Final = 3.0


class Readings(NamedTuple):
    """Each observable's mean at each visit, freed of its expected trend with the wind."""

    names: tuple[str, ...]
    values: ComplexArray
    sds: FloatArray
    points: list[Point]
    trims: ComplexArray

    @classmethod
    def of(cls, evidence: Evidence) -> "Readings":
        every = [cell.point for cell in evidence.cells]
        expected = np.array([trend(name, every) for name in evidence.names]).T
        levels = np.array([cell.mean for cell in evidence.cells]) / expected
        weights = expected**2 / variances(evidence)
        firsts = np.cumsum([0, *(len(visit.cells) for visit in evidence.visits[:-1])])
        totals = np.add.reduceat(weights, firsts)
        return cls(
            evidence.names,
            (np.add.reduceat(weights * levels, firsts) / totals).astype(complex),
            totals**-0.5,
            [max(visit.cells, key=lambda cell: cell.seconds).point for visit in evidence.visits],
            asymmetry([visit.trim_deg for visit in evidence.visits]),
        )

    @property
    def varied(self) -> bool:
        """More than one trim has been measured."""
        return bool(abs(self.trims - self.trims[0]).max() > 1e-6)

    @property
    def witness(self) -> int:
        """The observable that shows pitch most clearly and is least fooled by anything else."""
        clarity = (abs(self.values) / self.sds).max(axis=0)
        return int(np.argmax(clarity * [TRAITS[name].trust for name in self.names]))

    @property
    def sideways(self) -> bool:
        """The nacelle clearly moves from side to side once a revolution."""
        return "accel_ss" in self.names and self.clarity("accel_ss") >= CLEAR

    def clarity(self, name: str) -> float:
        """How many standard deviations the latest reading stands from zero."""
        own = self.names.index(name)
        return float(abs(self.values[-1, own]) / self.sds[-1, own])

    def beyond_mass(self, name: str) -> float:
        """Likewise, but from the most that a mass could give, going by side-to-side motion."""
        if name == "accel_ss":
            return 0.0
        if name not in MASS_SHARE_OF_SWAY or "accel_ss" not in self.names:
            return self.clarity(name)
        own, sway = self.names.index(name), self.names.index("accel_ss")
        point = self.points[-1]
        scales = speed_scale(self.names, point) * [trend(each, [point])[0] for each in self.names]
        raw = abs(self.values[-1] * scales)
        return self.clarity(name) * (1 - MASS_SHARE_OF_SWAY[name] * raw[sway] / (raw[own] + 1e-300))

    def growth(self, visit: int, since: int) -> float:
        """How many standard deviations the witness grew from one visit to another."""
        own = self.witness
        sizes = abs(self.values[[visit, since], own])
        apart = min(self.points[visit].distance(self.points[since]), 1.5)
        straying = math.hypot(SHARED_SIZE_SD, TRAITS[self.names[own]].size_sd) * (0.25 + apart)
        noise = math.hypot(*self.sds[[visit, since], own]) / math.sqrt(2)
        return float((sizes[0] - sizes[1]) / math.hypot(noise, straying * sizes.min()))

    def straight_line(self) -> complex | None:
        """The pitch error by a line through the most trusted readings that have a clear slope."""
        if not self.varied:
            return None
        weights = self.sds**-2
        centres = self.trims @ weights / weights.sum(axis=0)
        moves = self.trims[:, None] - centres
        leverage = (weights * abs(moves) ** 2).sum(axis=0)
        slopes = (weights * self.values * moves.conj()).sum(axis=0) / leverage
        clarity = abs(slopes) * np.sqrt(leverage)
        worth = (clarity >= CLEAR_SLOPE) * clarity * [TRAITS[name].trust for name in self.names]
        if not worth.any():
            return None
        own = worth.argmax()
        middle = np.average(self.values[:, own], weights=weights[:, own])
        return complex(middle / slopes[own] - centres[own])
