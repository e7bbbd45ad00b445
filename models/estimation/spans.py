"""All that a turbine has shown: spans of time, each with a few averages by operating point.

A span is at most a third as long as it is old, so a change that takes a day to prove can still be
dated to some hours, and years take a few dozen spans. Nothing here depends on a signature or on a
fit, so what a probe or an idling stretch has shown serves every later one.
"""

from collections.abc import Sequence
from typing import Final, Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from ..arrays import FloatArray
from ..signals.observables import AXES
from .observation import Observation

START, TIME, END = range(3)
"""The columns of ``Averages.times``: the span's start, and the average's own middle and end."""
BLOCKS, SECONDS, IDLE, SPEED, PITCH, POWER, DENSITY = range(7)
POINT: Final = slice(SPEED, DENSITY + 1)
LOADS: Final = slice(7, 13)
WEIGHTS, TRIM, INPUTS = slice(13, 15), slice(15, None), slice(13, None)
"""The columns of ``Averages.facts``. The first two are sums and the rest are means. ``LOADS`` are
the typical blade's mean, real and imaginary 1P, flapwise and then edgewise. ``WEIGHTS`` is the
asymmetry of the trial weights in kg·m, as real and imaginary."""

BLOCK_S: Final = 30.0
HOUR, DAY, YEAR = 120, 2880, 1_050_000
"""Of production, in blocks."""
MAX_TRIMS: Final = 7  # our choice
BIN_WIDTH: Final = 0.2  # our choice
"""In ``places``: a twelfth of the speed, across which a gain bends by under 1 %. A span of over
twenty minutes has bins twice as wide."""
UNLOADING_RAD: Final = np.radians(7.0)  # our estimate
_NO_LOAD: Final = np.nan, complex(np.nan, np.nan)


class Averages(Struct):
    """Of one block or many, along the first axis. An observable that one lacks is NaN."""

    times: np.ndarray
    facts: np.ndarray
    values: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(
        cls, times: np.ndarray, facts: np.ndarray, values: np.ndarray, variances: np.ndarray
    ) -> Self:
        """In single precision, which halves the stored state."""
        variances = variances.clip(1e-36, 1e36).astype(np.float32)
        return cls(times, facts.astype(np.float32), values.astype(np.complex64), variances)

    @classmethod
    def none(cls, blades: int, observables: int = 0) -> Self:
        widths = 3, TRIM.start + blades, observables, observables
        return cls.of(*(np.zeros((0, width)) for width in widths))

    @classmethod
    def block(
        cls,
        seen: Observation,
        names: tuple[str, ...],
        span_s: Sequence[float],
        inputs: Sequence[float],
    ) -> Self:
        """Not yet weighed."""
        (start_s, end_s), facts = span_s, [1, seen.duration_s, 0, *seen.point]
        for axis in AXES:
            mean, one_p = seen.loads.get(axis, _NO_LOAD)
            facts += mean, one_p.real, one_p.imag
        return cls(
            np.array([[start_s, (start_s + end_s) / 2, end_s]]),
            np.array([[*facts, *inputs]], np.float32),
            seen.of(names)[None].astype(np.complex64),
            np.ones((1, len(names)), np.float32),
        )

    def __len__(self) -> int:
        return len(self.facts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Averages":
        return Averages(self.times[rows], self.facts[rows], self.values[rows], self.variances[rows])

    def __add__(self, other: "Averages") -> "Averages":
        return Averages(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))

    def renamed(self, old: tuple[str, ...], new: tuple[str, ...]) -> "Averages":
        """With a column for each of the ``new`` observables."""
        if old == new:
            return self
        columns = [old.index(name) if name in old else -1 for name in new]
        padded = (np.c_[each, np.full(len(self), np.nan)] for each in (self.values, self.variances))
        return Averages.of(self.times, self.facts, *(each[:, columns] for each in padded))

    def blocks_since(self, times_s: FloatArray | float, column: int = BLOCKS) -> FloatArray:
        """Of production, after each moment."""
        counted = self.facts[:, column] * (self.facts[:, IDLE] == 0)
        return np.less.outer(times_s, self.times[:, TIME]) @ counted.astype(float)

    def coarsened(self, marks_s: Sequence[float]) -> "Averages":
        """With its spans as long as their age allows. None reaches across one of ``marks_s``."""
        kept = self._without_a_visit()
        starts, firsts, spans = np.unique(kept.times[:, START], True, True)
        blocks, ends = np.bincount(spans, kept.facts[:, BLOCKS]), starts.copy()
        np.maximum.at(ends, spans, kept.times[:, END])
        spells = np.searchsorted(sorted(marks_s), kept.times[firsts, TIME])
        gaps = np.where(np.diff(spells), np.inf, starts[1:] - ends[:-1])
        leaders = _leaders(blocks.tolist(), gaps.tolist())[spans]
        width = BIN_WIDTH * (1 + (np.bincount(leaders, kept.facts[:, BLOCKS]) > HOUR / 3))[leaders]
        lacks = np.isnan(np.hstack([kept.variances, kept.facts]))
        keys = (
            leaders[:, None],
            np.floor(places(kept.facts) / width[:, None]),
            np.rint(kept.facts[:, INPUTS] * 1e5),
            kept.facts[:, IDLE, None],
            np.packbits(lacks, 1),
        )
        return kept._pooled(_numbered(np.hstack(keys)), starts[leaders])

    def _without_a_visit(self) -> "Averages":
        """All trims are judged against the first, so of too many the second goes."""
        visits = _numbered(np.rint(self.facts[:, TRIM] * 1e5) * (1 - self.facts[:, IDLE, None]))
        if visits.max() < MAX_TRIMS:
            return self
        last = [self.times[visits == n, END].max() for n in range(visits.max() + 1)]
        return self[visits != np.argsort(last)[1]]

    def _pooled(self, groups: np.ndarray, starts_s: FloatArray) -> "Averages":
        """One average for each number in ``groups``, weighted by the inverse of the noise."""
        order = groups.argsort(kind="stable")
        rows, firsts = self[order], np.flatnonzero(np.diff(groups[order], prepend=-1))
        variances = rows.variances.astype(float)
        weights = np.exp(-np.nanmean(np.log(variances), axis=1, keepdims=True))
        weights /= np.add.reduceat(weights, firsts)[groups[order]]
        times, facts, values = (
            np.add.reduceat(each * weights, firsts)
            for each in (rows.times, rows.facts, rows.values)
        )
        times[:, START] = starts_s[order][firsts]
        times[:, END] = np.maximum.reduceat(rows.times[:, END], firsts)
        facts[:, :IDLE] = np.add.reduceat(rows.facts[:, :IDLE], firsts)
        return Averages.of(times, facts, values, np.add.reduceat(variances * weights**2, firsts))


def _leaders(blocks: list[float], gaps_s: list[float]) -> np.ndarray:
    """For each span, the earliest of those that it joins. Much may happen in a long gap, so one
    parts two spans until the production since is a quarter as long."""
    leads, age, held = [True] * len(blocks), 0.0, blocks[-1]
    for number in range(len(blocks) - 1, 0, -1):
        longest = age / 3 if age < DAY else age if age < YEAR else np.inf
        parted = gaps_s[number - 1] > BLOCK_S * max(4 * age, HOUR)
        if parted or held + blocks[number - 1] > longest:
            age, held = age + held, 0.0
        else:
            leads[number] = False
        held += blocks[number - 1]
    return np.maximum.accumulate(np.arange(len(blocks)) * leads)


def unloading(pitch: FloatArray) -> FloatArray:
    """0 at fine pitch, rising to 1 far above rated wind; halfway where no channel tells."""
    return np.where(np.isnan(pitch), 0.5, -np.expm1(-np.maximum(pitch, 0) / UNLOADING_RAD))


def places(facts: FloatArray) -> FloatArray:
    """Coordinates of the operating point, in which gains may be wholly different 1 apart."""
    speed, pitch, power = facts[:, SPEED:DENSITY].T.astype(float)
    at = np.array([np.log(speed) / 0.4, 2 * pitch, np.log(np.maximum(power, 1e4) / speed**3) / 3])
    at[np.isnan(at)] = 0
    at[1] += unloading(pitch) + BIN_WIDTH / 2  # Fine pitch lies inside a bin, not on its edge.
    return at.T


def _numbered(rows: np.ndarray) -> np.ndarray:
    """The same number for equal rows, in the order in which they first come."""
    numbers: dict[bytes, int] = {}
    keys = np.add(rows, 0.0, order="C", dtype=float).view(f"V{8 * rows.shape[1]}")  # No −0.
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys.ravel().tolist()], int)
