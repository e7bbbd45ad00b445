"""All that a turbine has shown, as a few averages kept apart by operating point, trim and time.

Nothing here depends on a signature or on a fit, so what a probe or an idling stretch has shown
serves every later one.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple, Self

import numpy as np
from msgspec import Struct

from ...schemas.diagnoses import Cause
from ..arrays import ComplexArray, FloatArray
from ..signals.observables import AXES
from .observation import Observation

WEIGHT, BLOCKS, SECONDS, TIME, IDLE, SPEED, PITCH, POWER, DENSITY = range(9)
POINT: Final = slice(SPEED, DENSITY + 1)
LOADS: Final = slice(9, 15)
TRIM: Final = slice(15, None)
"""The columns of ``Cells.facts``. The first three are sums and the rest are means. ``LOADS`` are
the typical blade's mean, real and imaginary 1P, flapwise and then edgewise."""

RECENT_BLOCKS: Final = 12  # our choice
"""At least so many, and at most twice as many, are kept one by one, for a change to be dated."""
MAX_CELLS: Final = 24  # our choice
MAX_CHANGES: Final = 4  # our choice
MAX_TRIMS: Final = 7  # our choice
CELL_WIDTH: Final = 0.2  # our choice
"""In ``places``: a twelfth of the speed. A gain bends by under 1 % across that."""
CELL_S: Final = 1800.0  # our choice
UNLOADING_RAD: Final = np.radians(7.0)  # our estimate
_NO_LOAD: Final = np.nan, complex(np.nan, np.nan)


class GaugeFault(NamedTuple):
    axis: str
    blade: int
    """From 0."""
    kind: Cause


class Change(Struct, frozen=True):
    """What stepped at one moment."""

    time_s: float
    pitch: bool = False
    mass: bool = False
    gauges: tuple[GaugeFault, ...] = ()
    may_mend: bool = True
    """False if no fault was known before it: a step is then a fault's start, not its end."""
    by_trim: bool = False
    """The moment is that of a change of trim."""
    told: bool = False
    """A crew has worked on the rotor, so its step is taken for granted and only sized."""

    @property
    def happened(self) -> bool:
        return self.pitch or self.mass or bool(self.gauges)


class Cells(Struct):
    """Averages of blocks, along the first axis. An observable that one lacks is NaN."""

    facts: np.ndarray
    values: np.ndarray
    variances: np.ndarray

    def __len__(self) -> int:
        return len(self.facts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Cells":
        return Cells(self.facts[rows], self.values[rows], self.variances[rows])

    def __add__(self, other: "Cells") -> "Cells":
        return Cells(
            np.concatenate([self.facts, other.facts]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.variances, other.variances]),
        )

    def renamed(self, old: tuple[str, ...], new: tuple[str, ...]) -> "Cells":
        """With a column for each of the ``new`` observables."""
        if old == new:
            return self
        columns = [old.index(name) if name in old else -1 for name in new]
        padded = (np.c_[each, np.full(len(self), np.nan)] for each in (self.values, self.variances))
        return Cells(self.facts, *(each[:, columns] for each in padded))

    def pooled(self, groups: np.ndarray) -> "Cells":
        """One cell for each number in ``groups``."""
        order = groups.argsort(kind="stable")
        cells, sizes = self[order], np.bincount(groups)
        starts = (sizes.cumsum() - sizes)[sizes > 0]
        weights = cells.facts[:, :1]
        totals = np.add.reduceat(weights, starts)
        facts = np.add.reduceat(cells.facts * weights, starts) / totals
        facts[:, :TIME] = np.add.reduceat(cells.facts[:, :TIME], starts)
        values = np.add.reduceat(cells.values * weights, starts) / totals
        return Cells(
            facts, values, np.add.reduceat(cells.variances * weights**2, starts) / totals**2
        )


def facts_of(seen: Observation, time_s: float, trim: Sequence[float]) -> list[float]:
    """Of one block, not yet weighed."""
    facts = [seen.duration_s, 1, seen.duration_s, time_s, 0, *seen.point]
    for axis in AXES:
        mean, one_p = seen.loads.get(axis, _NO_LOAD)
        facts += mean, one_p.real, one_p.imag
    return [*facts, *trim]


def unloading(pitch: FloatArray) -> FloatArray:
    """0 at fine pitch, rising to 1 far above rated wind; halfway where no channel tells."""
    return np.where(np.isnan(pitch), 0.5, -np.expm1(-np.maximum(pitch, 0) / UNLOADING_RAD))


def places(facts: FloatArray) -> FloatArray:
    """Coordinates of the operating point, in which gains may be wholly different 1 apart."""
    speed, pitch, power = facts[:, SPEED], facts[:, PITCH], facts[:, POWER]
    at = np.array([np.log(speed) / 0.4, 2 * pitch, np.log(np.maximum(power, 1e4) / speed**3) / 3])
    at[np.isnan(at)] = 0
    at[1] += unloading(pitch)
    return at.T


class Evidence(Struct):
    names: tuple[str, ...]
    """Every observable that any cell has."""
    cells: Cells
    recent: Cells
    changes: list[Change] = []
    """Oldest first. No cell lies across one, or across the reference."""
    reference_s: float | None = None
    """When an operator accepted the rotor as it was."""
    weights: list[tuple[float, float, float]] = []
    """From each moment on, the asymmetry of the trial weights in kg·m, as real and imaginary."""
    rivals: list[Change] = []
    """What else the changes may have been. Each fit weighs these again."""

    @classmethod
    def empty(cls, blades: int) -> Self:
        none = Cells(
            np.zeros((0, TRIM.start + blades)), np.zeros((0, 0), complex), np.zeros((0, 0))
        )
        return cls((), none, none)

    def add(self, block: Cells, names: tuple[str, ...]) -> None:
        if names != self.names:
            old, every = self.names, tuple(dict.fromkeys(self.names + names))
            self.cells, self.recent = (c.renamed(old, every) for c in (self.cells, self.recent))
            self.names, block = every, block.renamed(names, every)
        self.recent += block
        if len(self.recent) >= 2 * RECENT_BLOCKS:
            self.settle(RECENT_BLOCKS)

    def settle(self, kept: int = 0) -> None:
        """Average all but the latest blocks into the cells."""
        old = len(self.recent) - kept
        self.cells = self._thinned(self._binned(self.cells + self.recent[:old]))
        self.recent = self.recent[old:]

    def added_mass(self, times: FloatArray) -> ComplexArray:
        masses = np.array([0j, *(complex(*mass) for _, *mass in self.weights)])
        return masses[np.searchsorted([since for since, *_ in self.weights], times)]

    def averages(self) -> Cells:
        return self._binned(self.cells + self.recent)

    def keep(self, wanted: np.ndarray, recent: np.ndarray) -> None:
        self.cells, self.recent = self.cells[wanted], self.recent[recent]

    def add_change(self, change: Change) -> None:
        """Keep what comes after this moment apart. The fit will say whether anything changed."""
        self.changes = [c for c in self.changes if c.happened and c.time_s < change.time_s]
        if len(self.changes) >= MAX_CHANGES:
            self._forget_shortest_spell()
        self.rivals = [r for r in self.rivals if any(r.time_s == c.time_s for c in self.changes)]
        self.changes.append(change)

    def _forget_shortest_spell(self) -> None:
        """Two changes become one, once the data between them is gone."""
        times = [change.time_s for change in self.changes]
        spells = [np.searchsorted(times, c.facts[:, TIME]) for c in (self.cells, self.recent)]
        seconds = np.bincount(np.hstack(spells), (self.cells + self.recent).facts[:, SECONDS], 99)
        if self.reference_s is not None:
            seconds[np.searchsorted(times, self.reference_s)] = np.inf
        spell = 1 + int(seconds[1 : len(times)].argmin())
        self.keep(spells[0] != spell, spells[1] != spell)
        a, b = self.changes[spell - 1 : spell + 1]
        gauges = tuple(dict.fromkeys(a.gauges + b.gauges))
        joined = Change(b.time_s, a.pitch or b.pitch, a.mass or b.mass, gauges)
        self.changes[spell - 1 : spell + 1] = [joined]
        self.rivals = [rival for rival in self.rivals if rival.time_s != b.time_s]

    def _kinds(self, cells: Cells) -> np.ndarray:
        """Rows that differ between any two cells that must never be averaged."""
        times = [change.time_s for change in self.changes] + [since for since, *_ in self.weights]
        times = sorted([*times, self.reference_s or 0.0])
        facts = cells.facts
        spell = np.searchsorted(times, facts[:, TIME, None])
        lacks = np.isnan(np.concatenate([cells.variances, facts], axis=1))
        parts = np.rint(facts[:, TRIM] * 1e5), spell, facts[:, IDLE, None], np.packbits(lacks, 1)
        return np.concatenate(parts, axis=1)

    def _binned(self, cells: Cells) -> Cells:
        bins = places(cells.facts) / CELL_WIDTH, cells.facts[:, TIME, None] / CELL_S
        return cells.pooled(
            _numbered(np.floor(np.concatenate([self._kinds(cells), *bins], axis=1)))
        )

    def _thinned(self, cells: Cells) -> Cells:
        """Join the cells that blur each other least; of two far apart, give the lighter one up."""
        visits = _numbered(np.rint(cells.facts[:, TRIM] * 1e5) * (1 - cells.facts[:, IDLE, None]))
        if visits.max() >= MAX_TRIMS:
            # The first trim is what all later ones are judged against, so the second goes.
            last = [cells.facts[visits == n, TIME].max() for n in range(visits.max() + 1)]
            cells = cells[visits != np.argsort(last)[1]]
        if len(cells) <= MAX_CELLS:
            return cells
        facts, kinds = cells.facts, _numbered(self._kinds(cells))
        age = np.log(facts[:, TIME].max() - facts[:, TIME] + 2 * CELL_S)
        at, blocks = places(facts), np.minimum(facts[:, BLOCKS], 40) * np.exp(-0.3 * age)
        apart = ((at[:, None] - at) ** 2).sum(axis=2) + 1e6 * (kinds[:, None] != kinds)
        blur = np.where(
            apart < 1e6, np.minimum(apart + (0.15 * (age[:, None] - age)) ** 2, 1), apart
        )
        blur = blur / (1 / blocks[:, None] + 1 / blocks) + 1e12 * np.eye(len(cells))
        groups = np.arange(len(cells))
        for _ in range(len(cells) - MAX_CELLS):
            lighter, heavier = sorted(
                divmod(int(blur.argmin()), len(cells)), key=lambda n: blocks[n]
            )
            near = apart[lighter, heavier] < (2 * CELL_WIDTH) ** 2
            groups[groups == lighter] = heavier if near else -1
            blur[lighter] = blur[:, lighter] = np.inf
        return cells[groups >= 0].pooled(groups[groups >= 0])


def _numbered(rows: np.ndarray) -> np.ndarray:
    """The same number for equal rows."""
    numbers: dict[bytes, int] = {}
    keys = np.add(rows, 0.0, order="C").view(f"V{8 * rows.shape[1]}").ravel().tolist()  # No −0.
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)
