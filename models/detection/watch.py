"""One rotor under watch: noise, CUSUMs and evidence, moved on block by block.

The CUSUMs look at what the accepted faults, at first none, leave unexplained. When one crosses its
threshold, the evidence starts again from the most likely onset, and isolation says what changed.
"""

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
from .noise import CORRELATION, SHORT_CORRELATION, LearntNoise, SignatureNoise, with_slack
from .observation import Observation, Point
from .recent import Kept, pack, unpack
from .response import Response
from .sensing import Sensing
from .templates import cautions, directions, templates

RECENT_BLOCKS: Final = 20
PERSISTENCE: Final = 20
"""A gain's error lasts about this many blocks, so to a CUSUM it is this many times the noise."""
GAUGE_ERROR: Final = 0.05
"""How far a bad gauge may stray from its fitted fault before that counts as a change."""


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
    marks: ComplexArray
    response: Response
    residual: ComplexArray
    slack: FloatArray | float
    """The variance that errors in the accepted faults' marks add."""


class Watch(Struct):
    evidence: Evidence
    cusums: Cusums
    noise: LearntNoise | SignatureNoise
    accepted: np.ndarray | None = None
    """The faults in force, or None while no CUSUM has found any."""
    reference: Reference | None = None
    recent: list[bytes] = []
    level: float = 0.0
    """The highest CUSUM after the last block: 1 or more if it crossed."""
    since_s: float | None = None
    """When the evidence begins."""

    @classmethod
    def start(cls, sensing: Sensing) -> Self:
        names = sensing.design.names
        noise = (
            LearntNoise.start(names)
            if sensing.learns_noise
            else SignatureNoise(np.ones(len(names)))
        )
        return cls(Evidence.empty(len(names)), _at_rest(sensing.design), noise)

    def restart(self, design: Design) -> None:
        """Forget the evidence, but not the noise level: the rotor is known to have changed."""
        self.evidence, self.cusums = Evidence.empty(len(design.names)), _at_rest(design)
        self.recent, self.since_s, self.noise.previous = [], None, None

    def update(
        self, sensing: Sensing, seen: Observation, start_s: float, limits: Limits
    ) -> Prepared:
        values = seen.values[sensing.columns]
        block = self._prepare(sensing, seen, values)
        weights = self._weigh(sensing.design.names, block, seen)
        self.level = 0.0
        if weights is None:
            return block
        caution = cautions(sensing.design, sensing.learns_noise)
        if len(self.recent) == 1 and not sensing.learns_noise:
            # The first block had none to be compared with. It was no quieter than this one.
            share = min(weights[0] / unpack(self.recent[0], sensing.design.names).weights[0], 1)
            self.evidence.sums *= share
            first, self.cusums = self.cusums.totals, _at_rest(sensing.design)
            self.cusums.update(share * first, limits.threshold, caution)
        self._keep(sensing, block, Kept(start_s, seen, weights))
        self.recent = [*self.recent[1 - RECENT_BLOCKS :], pack(start_s, seen, values, weights)]
        scores = self._scores(sensing.design, block, weights, limits)
        self.level = self.cusums.update(scores, limits.threshold, caution)
        if self.level >= 1:
            self._follow_change(sensing, limits)
        return block

    def accept(self, sensing: Sensing, parameters: FloatArray | None) -> None:
        """Take these faults to be in force, without letting the step pass for noise."""
        before, self.accepted = self.accepted, parameters
        if self.noise.previous is not None and not (before is None and parameters is None):
            seen = unpack(self.recent[-1], sensing.design.names).seen
            self.noise.previous = self._prepare(sensing, seen, seen.values).residual

    def averages(self, sensing: Sensing) -> Averages:
        sums, names = self.evidence.sums, sensing.design.names
        weights = np.real(sums[:, UNIT])
        noise = np.zeros((len(sums), len(names), len(names)), complex)
        gain_noise = np.zeros((len(sums), 2, len(names), len(names)), complex)
        for row, (*point, count) in enumerate(self.evidence.points):
            if isinstance(self.noise, LearntNoise):
                noise[row] = self.noise.covariance(weights[row])
            elif sensing.table is not None:
                usual, leverage = sensing.table.noise_at(Point(*np.divide(point, count)), names)
                noise[row] = self.noise.adjusted(usual) / weights[row, 0]
                gain_noise[row] = np.multiply.outer(leverage, usual)
        return Averages(
            terms=np.divide(sums, weights[:, None], dtype=complex),
            noise=noise,
            gain_noise=gain_noise,
            scale_sd=sensing.scale_sd(self.evidence),
            doubt=None if self.reference is None else self.reference.on(sensing.design)[1],
            weighted_alike=not sensing.learns_noise,
        )

    def _prepare(self, sensing: Sensing, seen: Observation, values: ComplexArray) -> Prepared:
        design, response = sensing.design, sensing.response(seen)
        terms = design.terms(response.gains, values, seen)
        marks = design.marks(terms)
        slack: FloatArray | float = 0.0
        if self.reference is not None:
            parameters, covariance = self.reference.on(design)
            terms[VALUE] -= parameters @ marks + design.curvature(terms, parameters)
            slack = ((covariance @ marks) * marks.conj()).real.sum(axis=0)
            slack += design.gain_variance(terms, design.fault_squares(parameters))
        residual = terms[VALUE]
        if self.accepted is not None:
            slack += design.gain_variance(terms, design.fault_squares(self.accepted))
            slack += abs(GAUGE_ERROR * self.accepted[design.sensors] @ marks[design.sensors]) ** 2
            residual = residual - self.accepted @ marks - design.curvature(terms, self.accepted)
        return Prepared(terms, marks, response, residual, slack)

    def _weigh(
        self, names: tuple[str, ...], block: Prepared, seen: Observation
    ) -> FloatArray | None:
        """Each observable's weight: over its variance, or over the signature's covariance."""
        if isinstance(self.noise, LearntNoise):
            return self.noise.weigh(block.residual, generic.noise_scale(names, seen))
        assert block.response.noise is not None
        weight = self.noise.weigh(
            block.residual, block.response.noise / seen.duration_s, block.slack
        )
        return np.full(len(names), seen.duration_s * weight)

    def _scores(
        self, design: Design, block: Prepared, weights: FloatArray, limits: Limits
    ) -> FloatArray:
        """Score and information, for each template."""
        marks = templates(design, limits, self.accepted) @ block.marks
        if isinstance(self.noise, LearntNoise):
            covariance = self.noise.covariance(weights)
        else:
            noise, share = block.response.noise, 1 / weights[0]
            assert noise is not None
            if self.accepted is not None:
                share += PERSISTENCE * design.fault_squares(self.accepted) @ block.response.leverage
            covariance = self.noise.adjusted(noise) * share
        covariance *= SHORT_CORRELATION / CORRELATION * design.noise_share
        filters = marks.conj() @ np.linalg.inv(with_slack(covariance, PERSISTENCE * block.slack))
        return np.array([filters @ block.residual, (filters * marks).sum(axis=1)]).real

    def _keep(self, sensing: Sensing, block: Prepared, kept: Kept) -> None:
        range_, seen = sensing.range_of(block.response), kept.seen
        self.evidence.add(range_, kept.weights * block.terms, seen.point, seen.duration_s)
        if self.since_s is None:
            self.since_s = kept.start_s

    def _follow_change(self, sensing: Sensing, limits: Limits) -> None:
        design, leader = sensing.design, self.cusums.leader()
        stored = [unpack(row, design.names) for row in self.recent]
        blocks = [(self._prepare(sensing, kept.seen, kept.seen.values), kept) for kept in stored]
        scores = [self._scores(design, block, kept.weights, limits) for block, kept in blocks]
        first = onset(np.array(scores)[..., leader].T, self.cusums.totals[:, leader])
        self.cusums = _at_rest(design)
        if self.accepted is None:
            self.accepted = np.zeros(design.size)
        if first is None:
            return
        self.evidence, self.since_s = Evidence.empty(len(design.names)), stored[first].start_s
        # The block that holds the onset shows only part of the fault.
        first += first < len(blocks) - 1
        self.recent = self.recent[first:]
        for block, kept in blocks[first:]:
            self._keep(sensing, block, kept)


def _at_rest(design: Design) -> Cusums:
    return Cusums.at_rest(len(directions(design)))
