"""A session's measurements, reduced to a few kilobytes however long it runs.

A *visit* is a stay at one trim. Its blocks are averaged in *cells* of like operating point, and
their scatter about those averages is the visit's noise.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Final, NamedTuple

import numpy as np
from msgspec import Struct

from ...schemas.base import Pair
from ...schemas.features import OperatingPoint
from ..arrays import ComplexArray, FloatArray, from_pairs
from .traits import TRAITS

MAX_VISITS: Final = 7
MAX_CELLS: Final = 14
CELL_RADIUS: Final = 0.3
MAX_INCOMPLETE_BLOCKS: Final = 5
NEIGHBOUR_FACTOR: Final = 1.4
"""Gusts outlast a block, so a mean's variance is this much over that of independent blocks."""
BORROWED_BLOCKS: Final = 4
UNLOADING_PITCH_DEG: Final = 7.0
STANDARD_DENSITY_KG_M3: Final = 1.225


class Point(NamedTuple):
    """An operating point, with NaN for what no channel gives."""

    speed_rpm: float
    pitch_deg: float
    power_kw: float
    wind_m_s: float
    density_kg_m3: float

    @classmethod
    def of(cls, op: OperatingPoint) -> "Point":
        rest = (op.pitch_deg, op.power_kw, op.wind_speed_m_s, op.air_density_kg_m3)
        return cls(op.rotor_speed_rpm, *(math.nan if value is None else value for value in rest))

    @property
    def unloading(self) -> float:
        """0 at fine pitch, rising to 1 far above rated wind."""
        pitch_deg = 0.0 if self.pitch_deg < 0 else self.pitch_deg
        return 1 - math.exp(-pitch_deg / UNLOADING_PITCH_DEG)

    def distance(self, other: "Point") -> float:
        """About 1 where a gain may be wholly different. Only ratios of wind count."""
        speed = math.log(self.speed_rpm / other.speed_rpm) / 0.4
        wind = math.log((abs(self.wind_m_s) + 0.5) / (abs(other.wind_m_s) + 0.5))
        pitch = (self.pitch_deg - other.pitch_deg) / 20
        if not math.isnan(pitch):
            unloading = self.unloading - other.unloading
            return math.hypot(speed, unloading, pitch, 0 if math.isnan(wind) else wind / 2)
        return math.hypot(speed, 0.5 if math.isnan(wind) else 2 * wind)


class Cell(Struct, array_like=True):
    point: Point
    seconds: float
    mean: np.ndarray
    """Of each observable, over ``speed_scale``."""

    def absorb(self, other: "Cell") -> None:
        self.seconds += other.seconds
        share = other.seconds / self.seconds
        self.mean = self.mean + share * (other.mean - self.mean)
        pairs = zip(self.point, other.point, strict=True)
        self.point = Point(*(b if math.isnan(a) else _towards(a, b, share) for a, b in pairs))


class Visit(Struct, array_like=True):
    trim_deg: tuple[float, ...]
    cells: list[Cell]
    scatter: np.ndarray
    """Sum of the blocks' squared deviations, each times its duration."""
    freedom: float = 0.0

    @property
    def seconds(self) -> float:
        return sum(cell.seconds for cell in self.cells)


class Evidence(Struct):
    names: tuple[str, ...] = ()
    visits: list[Visit] = []
    incomplete: int = 0
    """Blocks in a row that lacked one of ``names``."""

    def add(
        self,
        trim_deg: tuple[float, ...],
        observed: Mapping[str, Pair],
        operating: OperatingPoint,
        seconds: float,
    ) -> bool:
        """Count one block, measured at ``trim_deg``. Tells whether it was of use."""
        if not self._keep_up_with(observed) or seconds <= 0 or not operating.rotor_speed_rpm > 0:
            return False
        point = Point.of(operating)
        values = from_pairs([observed[name] for name in self.names])
        if not np.isfinite(values).all():
            return False
        if not self.visits or self.visits[-1].trim_deg != trim_deg:
            self.visits.append(Visit(trim_deg, [], np.zeros((len(values),) * 2, np.complex64)))
            if len(self.visits) > MAX_VISITS:
                del self.visits[1]  # The first is what every later trim is judged against.
        block = Cell(point, seconds, values / speed_scale(self.names, point))
        self._place(self.visits[-1], block)
        return True

    def fade(self, longest_s: float) -> None:
        """Let the present visit's oldest data fade, so that it weighs no more than this."""
        visit = self.visits[-1]
        kept = longest_s / visit.seconds
        if kept < 1:
            visit.scatter, visit.freedom = visit.scatter * kept, visit.freedom * kept
            for cell in visit.cells:
                cell.seconds *= kept

    def only(self, names: Iterable[str]) -> "Evidence":
        """The same evidence from fewer observables."""
        kept = [index for index, name in enumerate(self.names) if name in set(names)]
        visits = [
            Visit(
                visit.trim_deg,
                [Cell(cell.point, cell.seconds, cell.mean[kept]) for cell in visit.cells],
                visit.scatter[np.ix_(kept, kept)],
                visit.freedom,
            )
            for visit in self.visits
        ]
        return Evidence(tuple(self.names[index] for index in kept), visits)

    def noise(self) -> list[ComplexArray]:
        """For each visit, the covariance of a mean over one second.

        A short visit borrows from the others, and correlations count as far as the data bear.
        """
        freedom = sum(visit.freedom for visit in self.visits)
        pooled = sum(visit.scatter.astype(complex) for visit in self.visits) / max(freedom, 1)
        means = np.array([cell.mean for visit in self.visits for cell in visit.cells])
        floor = np.diag((1e-2 * np.abs(means).max(axis=0)) ** 2 + 1e-30)
        count = len(self.names)
        covariances = []
        for visit in self.visits:
            own = (visit.scatter + BORROWED_BLOCKS * pooled) / (visit.freedom + BORROWED_BLOCKS)
            doubt = 0.05 + 0.95 * count / (count + visit.freedom + BORROWED_BLOCKS)
            shrunk = (1 - doubt) * own + doubt * np.diag(own.diagonal())
            covariances.append(NEIGHBOUR_FACTOR * (1 + 2 / max(freedom, 1)) * shrunk + floor)
        return covariances

    def _keep_up_with(self, observed: Mapping[str, Pair]) -> bool:
        """Pass over a sensor's hiccup, and go on without a sensor that stays away."""
        if not self.visits:
            self.names = tuple(name for name in TRAITS if name in observed)
        present = [name for name in self.names if name in observed]
        self.incomplete = 0 if len(present) == len(self.names) else self.incomplete + 1
        if present and self.incomplete >= MAX_INCOMPLETE_BLOCKS:
            fewer = self.only(present)
            self.names, self.visits, self.incomplete = fewer.names, fewer.visits, 0
        return bool(present) and not self.incomplete

    def _place(self, visit: Visit, block: Cell) -> None:
        nearest = min(visit.cells, key=lambda cell: cell.point.distance(block.point), default=None)
        if nearest is not None:
            # Against the nearest cell even when it is far, so that every block tells of noise.
            deviation = block.mean - nearest.mean
            weight = 1 / (1 / block.seconds + 1 / nearest.seconds)
            scatter = weight * np.outer(deviation, deviation.conj())
            visit.scatter = (visit.scatter + scatter).astype(np.complex64)
            visit.freedom += 1
        if nearest is not None and _near(nearest.point, block.point):
            nearest.absorb(block)
            return
        visit.cells.append(block)
        if sum(len(each.cells) for each in self.visits) > MAX_CELLS:
            self._merge_closest_cells()

    def _merge_closest_cells(self) -> None:
        pairs = [(v, *pair) for v in self.visits for pair in combinations(v.cells, 2)]
        visit, kept, merged = min(pairs, key=lambda p: p[1].point.distance(p[2].point))
        kept.absorb(merged)
        visit.cells = [cell for cell in visit.cells if cell is not merged]


def speed_scale(names: Iterable[str], point: Point) -> FloatArray:
    """The power of rotor speed by which each observable is divided before it is averaged."""
    return (point.speed_rpm / 10) ** np.array([TRAITS[name].speed_power for name in names])


def _towards(value: float, other: float, share: float) -> float:
    return value if math.isnan(other) else value + share * (other - value)


def _near(a: Point, b: Point) -> bool:
    blind = math.isnan(a.pitch_deg - b.pitch_deg) and math.isnan(a.wind_m_s - b.wind_m_s)
    return a.distance(b) < (math.hypot(CELL_RADIUS, 0.5) if blind else CELL_RADIUS)
