"""One rotor's spans, changes, noise and latest fit, moved on by arrays of blocks.

New blocks wait, screened by the CUSUMs, until a fit or their number has them weighed and folded
into the spans.
"""

from copy import copy
from typing import Final, Self

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from ..arrays import ComplexArray, FloatArray, diagonals
from ..estimation.changes import Outlook
from ..estimation.estimate import Estimate, summarise
from ..estimation.gains import Knowledge
from ..estimation.generic import Size
from ..estimation.hypotheses import Hypotheses, likeliest
from ..estimation.model import Change, Model
from ..estimation.noise import CORRELATION, Noise
from ..estimation.observation import Observation
from ..estimation.shapes import Conditions
from ..estimation.spans import (
    END,
    HOUR,
    IDLE,
    INPUTS,
    SECONDS,
    START,
    TIME,
    TRIM,
    WEIGHTS,
    Averages,
)
from ..estimation.terms import FAULT
from ..estimation.wiring import wirings_of
from . import cusum

SCREENED_EVERY, GLANCE = 15, 3.0  # our choice
"""Blocks are screened by so many, or sooner once their mean is so many deviations from the last."""
WAITING_VALUES: Final = 360  # our choice; of blocks times observables, which bounds the state
MAX_CHANGES: Final = 6  # our choice; moments
IDLE_SD: Final = (0.006, 0.0015)  # our estimate
"""In weight moments, what the wind leaves unequal in an idling rotor's means and 1P terms."""


class Monitor(Struct, kw_only=True):
    """Times are seconds of a clock that only rises, and trims are radians in our blade order."""

    spans: Averages
    seen: tuple[str, ...] = ()
    """Every observable that any span has."""
    changes: tuple[Change, ...] = ()
    """In the order in which they were found."""
    reference_s: float | None = None
    """When an operator accepted the rotor as it was."""
    trim: np.ndarray
    reference_trim: np.ndarray
    trimmed_s: float = -1.0
    moved: float = 0.0
    """When the trim last changed, and by what spread."""
    contradicted: bool = False
    """That change did not do what it should have."""
    size: Size = field(default_factory=Size)

    names: tuple[str, ...] = ()
    """The observables that all the rest is for."""
    noise: Noise | None = None
    waiting: Averages
    folded: int = 0
    """1 if the first of those is in the spans already, and stays as the next one's neighbour."""
    solution: dict[str, np.ndarray] = {}
    """The likeliest explanation's terms, by name and in SI units."""
    wiring: int = 0
    fitted_s: float = 0.0
    unscreened: int = 0
    cusums: np.ndarray | None = None
    level: float = 0.0
    """The highest CUSUM: 1 or more if it has crossed."""
    latest: np.ndarray | None = None
    """Of the latest block that was screened: what was expected, its deviation, and what the sensors
    and the reference added."""
    off_curve: bool = False

    @classmethod
    def start(cls, trim: FloatArray) -> Self:
        none = Averages.none(len(trim))
        return cls(spans=none, waiting=none, trim=trim, reference_trim=np.zeros(len(trim)))

    def restart(self, names: tuple[str, ...]) -> None:
        """Go on with other observables or another signature. The spans stay."""
        self.names, self.noise, self.solution, self.wiring = names, Noise.start(names), {}, 0
        self.waiting, self.folded = Averages.none(len(self.trim), len(names)), 0
        self.cusums, self.latest, self.unscreened = None, None, 0

    @property
    def has_weights(self) -> bool:
        return bool(self.spans.facts[:, WEIGHTS].any())

    def since(self, time_s: float) -> tuple[float, float]:
        """The blocks and seconds of production after a moment."""
        parts = self.spans, self.waiting[self.folded :]
        blocks, seconds = (sum(p.blocks_since(time_s, n) for p in parts) for n in (0, SECONDS))
        return float(blocks), float(seconds)

    def take(self, known: Knowledge, blocks: Averages) -> int:
        """How many of these it took: it stops at a crossing, and when enough are waiting."""
        before, room = len(self.waiting), min(HOUR, WAITING_VALUES // len(self.names))
        self.waiting += blocks[: max(room - before, 1)]
        self.unscreened += len(self.waiting) - before
        if self.fitted_s and (len(self.waiting) >= room or self._is_worth_screening()):
            self._screen(known, before)
        taken = len(self.waiting) - before
        if len(self.waiting) >= room:
            self.fold(known, must=True)
        return taken

    def _is_worth_screening(self) -> bool:
        if self.latest is None or self.unscreened >= SCREENED_EVERY:
            return self.unscreened > 1
        expected, sd, _ = self.latest
        apart = abs((self.waiting.values[-min(self.unscreened, 3) :] - expected).sum(axis=0))
        return self.level > 0.5 or bool((apart > GLANCE * sd.real).any())

    def fold(self, known: Knowledge, must: bool = False) -> None:
        """Weigh the waiting blocks and add them to the spans, once their noise is clear."""
        if not self.noise or len(blocks := self.waiting) == self.folded:
            return
        model, predicted, slack, _ = self._predicted(known, blocks)
        follows = blocks.times[1:, START] < blocks.times[:-1, END] + 1e-3
        follows &= (blocks.facts[1:, INPUTS] == blocks.facts[:-1, INPUTS]).all(axis=1)
        noise = copy(self.noise)
        variances = noise.learn(model.conditions, predicted, slack, follows)
        if noise.is_settled(known.design):
            weighed = Averages.of(
                blocks.times, blocks.facts, blocks.values, variances * known.design.real_noise
            )
            self.noise = noise
            self.add(weighed[self.folded :], self.names)
        elif not must:
            return
        self.waiting, self.folded, self.unscreened = blocks[np.array([-1])], 1, 0

    def add(self, weighed: Averages, names: tuple[str, ...]) -> None:
        if not len(weighed):
            return
        old, self.seen = self.seen, tuple(dict.fromkeys(self.seen + names))
        marks = [self.trimmed_s, self.reference_s or 0, *(c.time_s for c in self.changes)]
        spans = self.spans.renamed(old, self.seen) + weighed.renamed(names, self.seen)
        self.spans = spans.coarsened(marks)

    def add_idling(self, seen: Observation, block: Averages, sure: bool, weight: float) -> None:
        """``sure`` if the wind is known to be light. Feathered, the flap gauges bear the weight,
        and without them ``weight`` is a guess at its moment."""
        names = tuple(name for name in seen.names if name.endswith(("mean", "pairs", "q_2p")))
        if "flap" in seen.loads:
            weight = abs(seen.loads["flap"].one_p)
        else:
            names = tuple(name for name in names if name == "shaft_mean")
        if names and weight:
            sd = np.array([[IDLE_SD[name.endswith("q_2p")] for name in names]]) * weight
            block = block.renamed(seen.names, names)
            block.facts[:, IDLE], variances = 1, (sd if sure else 4 * sd) ** 2
            self.add(Averages.of(block.times, block.facts, block.values, variances), names)

    def set_trim(self, trim: FloatArray, time_s: float) -> None:
        if self.contradicted:  # What the other trims seemed to teach cannot be trusted.
            facts, times = self.spans.facts, self.spans.times[:, TIME]
            alike = abs(facts[:, TRIM] - trim).max(axis=1) < 1e-6
            self.spans = self.spans[
                alike | (facts[:, IDLE] > 0) | (times < (self.reference_s or -1))
            ]
            self.solution = {}
        self.moved = float(np.ptp(trim - self.trim))
        self.trim, self.trimmed_s, self.contradicted = trim, time_s, False

    def accept(self, time_s: float) -> None:
        """From here on, faults are counted from the rotor as it is."""
        if self.reference_s is not None:
            # What changed since the last reference is now part of this one.
            self.spans = self.spans[self.spans.times[:, TIME] > self.reference_s]
            self.changes = tuple(c for c in self.changes if c.time_s > self.reference_s)
        self.reference_s, self.reference_trim = time_s, self.trim
        self.solution, self.fitted_s = {}, 0.0

    def drop_reference(self) -> None:
        self.reference_s, self.reference_trim, self.solution = None, 0 * self.trim, {}

    def repair(self, time_s: float, causes: list[str]) -> None:
        """What came before still tells of the sensors, but no longer of these faults."""
        told = (Change(cause, time_s, range_s=(time_s, time_s), told=True) for cause in causes)
        self.changes = tuple(dict.fromkeys((*self.changes, *told)))
        self.waiting, self.folded, self.unscreened = self.waiting[:0], 0, 0

    def fit(
        self, known: Knowledge, block_cost: float | None, alarmed: bool = False
    ) -> Estimate | None:
        """None without evidence at the present trim and since any repair. With no ``block_cost``
        no change is sought."""
        self.fold(known)
        spans = self.spans.renamed(self.seen, known.design.names)
        spans = spans[np.asarray(~np.isnan(spans.values).all(axis=1))]
        told_s = [change.time_s for change in self.changes if change.told]
        if not (self.noise and spans.blocks_since(max([self.trimmed_s, *told_s]))):
            return None
        now_s, design = float(spans.times[:, END].max()), known.design
        conditions = Conditions(known, spans, now_s, self.noise.leak_sd)
        trimmed = (self.trim - self.reference_trim) @ design.basis
        hypotheses = Hypotheses(
            Model(conditions, self.reference_s), self.noise, self.trim, -trimmed
        )
        outlook = None if block_cost is None else Outlook(block_cost, self.trimmed_s, alarmed)
        wiring = self.wiring if self.solution else self.noise.wiring
        weighed = hypotheses.weigh(self.changes, wiring, self.solution, outlook)
        best = likeliest(weighed)
        self.solution, self.wiring, self.changes = best.solution, best.wiring, best.changes
        self.fitted_s, self.cusums, self.level = now_s, None, 0.0
        self._forget_shortest_spell()
        return summarise(weighed, hypotheses.search, trimmed, self.trimmed_s)

    def _forget_shortest_spell(self) -> None:
        """Of too many changes two become one, once the data between them is gone."""
        if len(times := sorted({change.time_s for change in self.changes})) <= MAX_CHANGES:
            return
        lengths = -np.diff(self.spans.blocks_since(np.array(times)))
        lengths[np.diff(np.less(times, self.reference_s or 0))] = np.inf
        start_s, end_s = times[(spell := int(lengths.argmin())) : spell + 2]
        self.spans = self.spans[
            (self.spans.times[:, TIME] < start_s) | (self.spans.times[:, TIME] > end_s)
        ]
        moved = (replace(c, time_s=end_s) if c.time_s == start_s else c for c in self.changes)
        self.changes = tuple({(change.term, change.time_s): change for change in moved}.values())

    def _predicted(
        self, known: Knowledge, blocks: Averages
    ) -> tuple[Model, ComplexArray, FloatArray, ComplexArray]:
        """For some blocks as the sensors read them: the latest fit's values, their variance,
        and the part of them that is the faults since the reference."""
        assert self.noise is not None
        design, wirings = known.design, wirings_of(known.design.names)
        conditions = Conditions(known, blocks, self.fitted_s, self.noise.leak_sd)
        model = Model(conditions, self.reference_s, {name.split()[0] for name in self.solution})
        model = model.with_changes(self.changes)
        parameters = model.parameters(self.solution)
        at = model.predict(parameters, bend := model.bend(parameters))
        trimmed = (self.trim - self.reference_trim) @ design.basis
        pitch = (self.solution.get("pitch", 0) + trimmed) @ design.fault_patterns[design.pitch]
        mass = self.solution.get("mass", np.zeros(2)) @ design.fault_patterns[design.mass]
        faults = at.carriers[FAULT, 0] * pitch + at.carriers[FAULT, 1] * mass
        value, faults = (wirings.vectors(each, self.wiring) for each in (at.value, faults))
        slack = wirings.vectors(model.straying(at, bend, self.trim), self.wiring, 2)
        return model, value, slack, faults

    def _screen(self, known: Knowledge, kept: int) -> None:
        """Move the CUSUMs on. Blocks past ``kept`` and after a crossing are given back."""
        assert self.noise is not None
        first, new = len(self.waiting) - self.unscreened, slice(-self.unscreened, None)
        blocks = self.waiting[max(first - cusum.NEIGHBOURS, 0) :]
        model, predicted, slack, faults = self._predicted(known, blocks)
        covariance = CORRELATION * self.noise.expected(model.conditions)
        diagonals(covariance)[:] += 40 * slack
        left = self.noise.unmixed(known.design, blocks.values) - predicted
        white = np.linalg.solve(np.linalg.cholesky(covariance), left[..., None])[..., 0]
        scales = cusum.loudness(white)
        levels = cusum.levels(0 if self.cusums is None else self.cusums, (white / scales)[new])
        highest = np.maximum.accumulate(levels.max(axis=1))
        last = min(max(int(highest.searchsorted(1)), kept - first), len(levels) - 1)
        self.cusums, self.unscreened = levels[last].copy(), 0
        self.level = float(highest[last] if highest[last] >= 1 else levels[last].max())
        expected, sds = blocks.values - left, diagonals(covariance) ** 0.5 * scales
        self.latest = np.array([each[new][last] for each in (expected, sds, predicted - faults)])
        self.off_curve = bool(model.conditions.gains.off_curve[new][last])
        self.waiting = self.waiting[: first + last + 1]
