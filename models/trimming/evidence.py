"""A session's measurements, reduced to a few kilobytes however long it runs.

A *visit* is a stay at one trim. Its blocks are averaged in *cells* of like operating point, and
their scatter about those averages is the noise.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Final, NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.base import Pair
from ...schemas.features import OperatingPoint
from ..arrays import ComplexArray, from_pairs
from .traits import SWAYING, TRAITS

MAX_VISITS: Final = 7
MAX_CELLS: Final = 16
CELL_RADIUS: Final = 0.3
MAX_INCOMPLETE_BLOCKS: Final = 5
UNLOADING_PITCH_DEG: Final = 7.0
TOWER_DAMPING: Final = 0.04
STANDARD_DENSITY_KG_M3: Final = 1.225


class Point(NamedTuple):
    """An operating point, with NaN for what no channel gives."""

    speed_rpm: float
    pitch_deg: float
    power_kw: float
    wind_m_s: float
    density_kg_m3: float
    tower_rpm: float
    """The speed at which 1P meets the tower's first mode."""

    @classmethod
    def of(cls, op: OperatingPoint, tower_hz: float | None) -> "Point":
        tower_rpm = tower_hz and 60 * tower_hz
        rest = (op.pitch_deg, op.power_kw, op.wind_speed_m_s, op.air_density_kg_m3, tower_rpm)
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
    squares: np.ndarray
    """Sum of its blocks' squared deviations, each times its duration."""
    freedom: float = 0.0

    def absorb(self, other: "Cell") -> ComplexArray:
        """Returns the deviation between the two, as noise over one second."""
        share = other.seconds / (self.seconds + other.seconds)
        deviation = (other.mean - self.mean) * math.sqrt(share * self.seconds)
        self.seconds += other.seconds
        self.mean = self.mean + share * (other.mean - self.mean)
        self.squares = self.squares + other.squares + abs(deviation) ** 2
        self.freedom += other.freedom + 1
        pairs = zip(self.point, other.point, strict=True)
        self.point = Point(*(b if math.isnan(a) else _towards(a, b, share) for a, b in pairs))
        return deviation.astype(complex)


class Visit(Struct, array_like=True):
    trim_deg: tuple[float, ...]
    cells: list[Cell]

    @property
    def seconds(self) -> float:
        return sum(cell.seconds for cell in self.cells)

    @property
    def freedom(self) -> float:
        return sum(cell.freedom for cell in self.cells)


class Evidence(Struct):
    names: tuple[str, ...] = ()
    visits: list[Visit] = []
    products: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), complex))
    """Sum of the products of the observables' deviations, each over its own sd."""
    paired: int = 0
    """The blocks in that sum."""
    incomplete: int = 0
    """Blocks in a row that lacked one of ``names``."""

    def add(
        self,
        trim_deg: tuple[float, ...],
        observed: Mapping[str, Pair],
        operating: OperatingPoint,
        seconds: float,
        tower_hz: float | None = None,
    ) -> bool:
        """Count one block, measured at ``trim_deg``. Tells whether it was of use."""
        if not self._keep_up_with(observed) or seconds <= 0 or not operating.rotor_speed_rpm > 0:
            return False
        point = Point.of(operating, tower_hz)
        values = from_pairs([observed[name] for name in self.names])
        if not np.isfinite(values).all():
            return False
        if not self.visits or self.visits[-1].trim_deg != trim_deg:
            self.visits.append(Visit(trim_deg, []))
            if len(self.visits) > MAX_VISITS:
                del self.visits[1]  # The first is what every later trim is judged against.
        block = Cell(point, seconds, values / speed_scale(self.names, point), np.zeros(len(values)))
        self._place(self.visits[-1], block)
        return True

    @property
    def cells(self) -> list[Cell]:
        return [cell for visit in self.visits for cell in visit.cells]

    def fade(self, longest_s: float) -> None:
        """Let the present visit's oldest data fade, so that it weighs no more than this."""
        visit = self.visits[-1]
        kept = longest_s / visit.seconds
        for cell in visit.cells if kept < 1 else ():
            cell.seconds, cell.freedom = cell.seconds * kept, cell.freedom * kept
            cell.squares = cell.squares * kept

    def only(self, names: Iterable[str]) -> "Evidence":
        """The same evidence from fewer observables."""
        kept = [index for index, name in enumerate(self.names) if name in set(names)]
        visits = [
            Visit(
                visit.trim_deg,
                [replace(c, mean=c.mean[kept], squares=c.squares[kept]) for c in visit.cells],
            )
            for visit in self.visits
        ]
        names = tuple(self.names[index] for index in kept)
        return Evidence(names, visits, self.products[np.ix_(kept, kept)], self.paired)

    def _keep_up_with(self, observed: Mapping[str, Pair]) -> bool:
        """Pass over a sensor's hiccup, and go on without a sensor that stays away."""
        if not self.visits:
            self.names = tuple(name for name in TRAITS if name in observed)
            self.products = np.zeros((len(self.names),) * 2, complex)
        present = [name for name in self.names if name in observed]
        self.incomplete = 0 if len(present) == len(self.names) else self.incomplete + 1
        if present and self.incomplete >= MAX_INCOMPLETE_BLOCKS:
            fewer = self.only(present)
            self.names, self.visits, self.products = fewer.names, fewer.visits, fewer.products
            self.incomplete = 0
        return bool(present) and not self.incomplete

    def _place(self, visit: Visit, block: Cell) -> None:
        nearest = min(visit.cells, key=lambda cell: cell.point.distance(block.point), default=None)
        if nearest is not None and _near(nearest.point, block.point):
            deviation = nearest.absorb(block)
            unit = deviation / np.sqrt(nearest.squares / nearest.freedom + 1e-300)
            self.products = self.products + np.outer(unit, unit.conj())
            self.paired += 1
            return
        visit.cells.append(block)
        if len(self.cells) > MAX_CELLS:
            self._merge_closest_cells()

    def _merge_closest_cells(self) -> None:
        """Brief cells go first, since they blur a long one least."""

        def blur(a: Cell, b: Cell) -> float:
            return a.point.distance(b.point) ** 2 / (1 / a.seconds + 1 / b.seconds)

        pairs = [(visit, *pair) for visit in self.visits for pair in combinations(visit.cells, 2)]
        visit, kept, merged = min(pairs, key=lambda pair: blur(*pair[1:]))
        kept.absorb(merged)
        visit.cells = [cell for cell in visit.cells if cell is not merged]


def speed_scale(names: Iterable[str], point: Point) -> ComplexArray:
    """How each observable goes with rotor speed. It is divided by this before it is averaged."""
    ratio = 0 if math.isnan(point.tower_rpm) else point.speed_rpm / point.tower_rpm
    tower = 1 / complex(1 - ratio**2, 2 * TOWER_DAMPING * ratio)
    speed = point.speed_rpm / 10
    return np.array(
        [speed ** TRAITS[n].speed_power * (tower if n in SWAYING else 1 + 0j) for n in names]
    )


def _towards(value: float, other: float, share: float) -> float:
    return value if math.isnan(other) else value + share * (other - value)


def _near(a: Point, b: Point) -> bool:
    blind = math.isnan(a.pitch_deg - b.pitch_deg) and math.isnan(a.wind_m_s - b.wind_m_s)
    return a.distance(b) < (math.hypot(CELL_RADIUS, 0.5) if blind else CELL_RADIUS)
