"""One rotor under watch: noise, CUSUMs and evidence, moved on block by block.

The CUSUMs look at what the accepted faults, at first none, leave unexplained. When one crosses its
threshold, the evidence starts again from the most likely onset, and isolation says what changed.
"""

from functools import lru_cache
from typing import Final, NamedTuple, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray
from . import generic
from .cusum import Cusums, onset
from .design import UNIT, VALUE, Design
from .estimate import Averages
from .evidence import Evidence
from .limits import Limits
from .noise import CORRELATION, OWN_SHARE, SHORT_CORRELATION, NoiseLevel, doubt
from .observation import Observation, Point, RootLoad
from .response import Response
from .sensing import Sensing

RECENT_BLOCKS: Final = 20
PERSISTENCE: Final = 10
"""A gain's error lasts about this many blocks, so to a CUSUM it is this many times the noise."""
GAUGE_ERROR: Final = 0.05
"""How far a bad gauge may stray from its fitted fault before that counts as a change."""
FIRST_LEVEL: Final = 1.1
LEAST_LEVEL: Final = 0.6
"""Of a signature's noise: what is assumed before any difference, and the least believed."""
LEAST_NOISE: Final = 1e-5
_COUPLED: Final = ("flap_q_2p", "edge_q_2p")
"""Turbulence moves these two together. Learning how closely uncovers a mass in the second."""


class Reference(Struct):
    """An asymmetry that the operator has accepted."""

    parameters: np.ndarray
    covariance: np.ndarray
    labels: list[str]

    def on(self, design: Design) -> tuple[FloatArray, FloatArray]:
        """Parameters and covariance for the gauges that ``design`` has, which may have changed."""
        if self.labels == design.labels:
            return self.parameters, self.covariance
        same = np.equal.outer(design.labels, self.labels).astype(float)
        return same @ self.parameters, same @ self.covariance @ same.T


class Prepared(NamedTuple):
    """A block as the CUSUMs take it."""

    terms: ComplexArray
    response: Response
    residual: ComplexArray
    slack: FloatArray | float
    """The variance that errors in the accepted faults' marks add."""


class Watch(Struct):
    evidence: Evidence
    cusums: Cusums
    noise: NoiseLevel
    accepted: np.ndarray | None = None
    """The faults in force, or None while no CUSUM has found any."""
    reference: Reference | None = None
    previous: np.ndarray | None = None
    coupling: float = 0.0
    recent: list[bytes] = []
    """The latest blocks, from which the evidence is built again after a change."""
    level: float = 0.0
    since_s: float | None = None
    """When the evidence begins."""

    @classmethod
    def start(cls, sensing: Sensing) -> Self:
        design = sensing.design
        noise = NoiseLevel(np.zeros(len(design.names)))
        if not sensing.learns_noise:
            noise = NoiseLevel(np.full(1, FIRST_LEVEL), count=2)
        return cls(Evidence.empty(len(design.names)), Cusums.at_rest(_count(design)), noise)

    def restart(self, design: Design) -> None:
        """Forget the evidence, but not the noise: the rotor is known to have changed."""
        self.evidence, self.cusums = (
            Evidence.empty(len(design.names)),
            Cusums.at_rest(_count(design)),
        )
        self.recent, self.since_s, self.previous = [], None, None

    def update(
        self, sensing: Sensing, seen: Observation, start_s: float, limits: Limits
    ) -> Prepared:
        """Take one block in. ``level`` is then 1 or more if a CUSUM has just crossed."""
        values = seen.values[sensing.columns]
        block = self._prepare(sensing, seen, values)
        weights = self._weigh(sensing, block, seen)
        self.level = 0.0
        if weights is None:
            return block
        self._keep(sensing, block, weights, seen, start_s)
        self.recent = [*self.recent[1 - RECENT_BLOCKS :], _pack(start_s, seen, values, weights)]
        scores = self._scores(sensing.design, block, weights, limits)
        self.level = self.cusums.update(*scores, limits.threshold)
        if self.level >= 1:
            self._follow_change(sensing, limits)
        return block

    def accept(self, sensing: Sensing, parameters: FloatArray | None) -> None:
        """Take these faults to be in force, without letting the step pass for noise."""
        before, self.accepted = self.accepted, parameters
        if self.previous is None or (before is None and parameters is None):
            return
        _, seen, _ = _unpack(self.recent[-1], sensing.design)
        self.previous = self._prepare(sensing, seen, seen.values).residual / _noise_scale(
            sensing, seen
        )

    def averages(self, sensing: Sensing) -> Averages:
        sums, names = self.evidence.sums, sensing.design.names
        weights = sums[:, UNIT].real
        shape = (len(sums), len(names), len(names))
        unit, gain_noise = np.zeros(shape, complex), np.zeros((len(sums), 2, *shape[1:]), complex)
        if sensing.learns_noise:
            unit[:] = np.eye(len(names))
            if pair := _coupled(names):
                trust = self.noise.count / (self.noise.count + 3)
                unit[:, pair, pair[::-1]] = np.clip(self.coupling * trust, 0, 0.95)
        else:
            assert sensing.table is not None
            for row, (*point, count) in enumerate(self.evidence.points):
                response = sensing.table.at(Point(*np.divide(point, count)), names)
                assert response.noise is not None
                unit[row] = response.noise
                gain_noise[row] = np.multiply.outer(response.leverage, response.noise)
        noise = unit / np.sqrt(weights[:, :, None] * weights[:, None])
        covariance = None if self.reference is None else self.reference.on(sensing.design)[1]
        return Averages(sums / weights[:, None], noise, gain_noise, covariance)

    def _prepare(self, sensing: Sensing, seen: Observation, values: ComplexArray) -> Prepared:
        design = sensing.design
        response = sensing.response(seen)
        terms = design.terms(response.gains, values, seen)
        slack: FloatArray | float = 0.0
        if self.reference is not None:
            parameters, covariance = self.reference.on(design)
            terms[VALUE] -= design.predict(terms, parameters)
            marks = design.marks(terms)
            slack = ((covariance @ marks) * marks.conj()).real.sum(axis=0)
            slack += design.gain_variance(terms, design.fault_squares(parameters))
        if self.accepted is None:
            return Prepared(terms, response, terms[VALUE], PERSISTENCE * slack)
        gauges = slice(design.rotor.stop, None)
        slack += design.gain_variance(terms, design.fault_squares(self.accepted))
        slack += abs(GAUGE_ERROR * self.accepted[gauges] @ design.marks(terms)[gauges]) ** 2
        residual = terms[VALUE] - design.predict(terms, self.accepted)
        return Prepared(terms, response, residual, PERSISTENCE * slack)

    def _weigh(self, sensing: Sensing, block: Prepared, seen: Observation) -> FloatArray | None:
        """Each observable's weight: over its variance, or over the signature's covariance."""
        names, seconds = sensing.design.names, seen.duration_s
        if not sensing.learns_noise:
            previous, self.previous = self.previous, block.residual
            level = self.noise.level
            if previous is not None:
                change = self.previous - previous
                covariance = self._covariance(block, np.full(len(names), seconds), slack_share=0.1)
                sample = (change.conj() @ np.linalg.solve(covariance, change)).real / 2 / len(names)
                level = self.noise.update(np.array([sample]), own_share=0.5)
            return np.full(len(names), seconds / (CORRELATION * max(level[0], LEAST_LEVEL)))
        scale = _noise_scale(sensing, seen)
        previous, self.previous = self.previous, block.residual / scale
        if previous is None:
            return None
        change = self.previous - previous
        sample = (change.real**2 + change.imag**2) / 2 + LEAST_NOISE**2
        level = self.noise.update(sample, OWN_SHARE)
        if pair := _coupled(names):
            flap, edge = (change[pair] / np.sqrt(sample[pair].clip(level[pair]))).tolist()
            agreement = (
                2 * (flap * edge.conjugate()).real / (abs(flap) ** 2 + abs(edge) ** 2 + 1e-9)
            )
            self.coupling += (agreement - self.coupling) / min(self.noise.count, 100)
        return 1 / (level * scale**2 * (CORRELATION * doubt(self.noise.count)))

    def _covariance(
        self, block: Prepared, weights: FloatArray, slack_share: float = 1
    ) -> ComplexArray:
        assert block.response.noise is not None
        covariance = block.response.noise / weights[0]
        covariance[np.diag_indices_from(covariance)] += slack_share * block.slack
        return covariance

    def _scores(
        self, design: Design, block: Prepared, weights: FloatArray, limits: Limits
    ) -> tuple[FloatArray, FloatArray]:
        """Score and information for each smallest fault, and for the accepted ones' end."""
        sizes = _directions(design) * limits.smallest(design)
        if self.accepted is not None:
            sizes[-3:] = _parts(design) * self.accepted / 2
        templates = sizes @ design.marks(block.terms)
        if block.response.noise is None:
            filters = templates.conj() / (1 / weights + block.slack)
        else:
            filters = np.linalg.solve(self._covariance(block, weights), templates.T).T.conj()
        filters *= CORRELATION / SHORT_CORRELATION / design.noise_share
        return (filters @ block.residual).real, (filters * templates).real.sum(axis=1)

    def _keep(
        self,
        sensing: Sensing,
        block: Prepared,
        weights: FloatArray,
        seen: Observation,
        start_s: float,
    ) -> None:
        range_ = sensing.range_of(block.response)
        self.evidence.add(range_, block.terms, weights, np.array(seen.point), seen.duration_s)
        if self.since_s is None:
            self.since_s = start_s

    def _follow_change(self, sensing: Sensing, limits: Limits) -> None:
        design, leader = sensing.design, self.cusums.leader()
        stored = [_unpack(row, design) for row in self.recent]
        blocks = [self._prepare(sensing, seen, seen.values) for _, seen, _ in stored]
        scores = np.array(
            [self._scores(design, b, w, limits) for b, (*_, w) in zip(blocks, stored, strict=True)]
        )[..., leader]
        first = onset(scores[:, 0], scores[:, 1], self.cusums.totals[:, leader])
        self.cusums = Cusums.at_rest(_count(design))
        if self.accepted is None:
            self.accepted = np.zeros(design.size)
        if first is None:
            return
        self.evidence, self.since_s = Evidence.empty(len(design.names)), stored[first][0]
        # The block that holds the onset shows only part of the fault.
        first += first < len(blocks) - 1
        self.recent = self.recent[first:]
        for block, (start_s, seen, weights) in zip(blocks[first:], stored[first:], strict=True):
            self._keep(sensing, block, weights, seen, start_s)


def _noise_scale(sensing: Sensing, seen: Observation) -> FloatArray | float:
    if not sensing.learns_noise:
        return 1.0
    return generic.noise_scale(
        sensing.design.names, generic.flap_per_radian(seen), seen.point.speed
    )


@lru_cache(maxsize=256)
def _directions(design: Design) -> FloatArray:
    """Each CUSUM's fault in units of the smallest: every blade's pitch, three lines of mass, and
    every gauge's offset, gain and delay. The last three rows are left for the accepted faults."""
    eye = np.eye(design.size)
    angles = np.radians([0, 60, 120])
    masses = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ eye[design.mass]
    gauges = [eye[index] for gauge in design.gauges for index in design.of_gauge(gauge)[:3]]
    return np.vstack(
        [design.basis @ eye[design.pitch], masses, *gauges, np.zeros((3, design.size))]
    )


def _count(design: Design) -> int:
    return len(_directions(design))


@lru_cache(maxsize=256)
def _parts(design: Design) -> FloatArray:
    parts = np.zeros((3, design.size))
    parts[0, design.pitch] = parts[1, design.mass] = parts[2, design.rotor.stop :] = 1
    return parts


@lru_cache(maxsize=256)
def _coupled(names: tuple[str, ...]) -> list[int]:
    return [names.index(name) for name in _COUPLED] if set(_COUPLED) <= set(names) else []


def _pack(start_s: float, seen: Observation, values: ComplexArray, weights: FloatArray) -> bytes:
    loads = [seen.loads.get(axis, (np.nan, 0j)) for axis in ("flap", "edge")]
    head = [start_s, seen.duration_s, seen.rotor_moment, *seen.point]
    head += [part for mean, one_p in loads for part in (mean, one_p.real, one_p.imag)]
    return np.array(head).tobytes() + values.tobytes() + weights.tobytes()


def _unpack(row: bytes, design: Design) -> tuple[float, Observation, FloatArray]:
    head, values, weights = np.split(np.frombuffer(row), [13, 13 + 2 * len(design.names)])
    start_s, duration_s, rotor_moment, *point = head[:7].tolist()
    loads = {
        axis: RootLoad(mean, complex(real, imaginary))
        for axis, (mean, real, imaginary) in zip(
            ("flap", "edge"), head[7:].reshape(2, 3), strict=True
        )
        if not np.isnan(mean)
    }
    seen = Observation(
        design.names, values.view(complex), duration_s, Point(*point), loads, rotor_moment, None
    )
    return start_s, seen, weights
