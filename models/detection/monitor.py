"""One rotor's evidence, noise, fit and CUSUMs. ``production.py`` moves them on block by block.

When a CUSUM crosses, the evidence is parted at the likeliest onset. That only asks a question: the
next fits say what changed, if anything did.
"""

from typing import Final, Self

import numpy as np
from msgspec import Struct, field

from ..arrays import ComplexArray, FloatArray
from ..estimation import priors
from ..estimation.estimate import Estimate, Expectation, estimate
from ..estimation.evidence import (
    BLOCKS,
    IDLE,
    SECONDS,
    TIME,
    TRIM,
    Cells,
    Change,
    Evidence,
    facts_of,
)
from ..estimation.gains import Knowledge
from ..estimation.generic import Size
from ..estimation.hypotheses import Guess, Settled
from ..estimation.noise import MAX_RISE, Noise
from ..estimation.observation import Observation
from ..estimation.wiring import wirings_of
from .cusum import Cusums, changed_blocks, steps
from .residuals import Basis, compare

GUST_BLOCKS: Final = 8  # our choice, checked by false_alarms.py
PLAIN_STEP: Final = 60.0  # our choice, checked by trim_safety.py; in χ²


class Monitor(Struct):
    """Times are seconds of a clock that only rises, and trims are radians in our blade order."""

    evidence: Evidence
    trim: np.ndarray
    reference_trim: np.ndarray
    size: Size = field(default_factory=Size)
    names: tuple[str, ...] = ()
    """The observables that ``noise``, ``cusums`` and ``expectation`` are for."""
    noise: Noise | None = None
    cusums: Cusums | None = None
    expectation: Expectation | None = None
    level: float = 0.0
    """The highest CUSUM after the last block: 1 or more if it crossed."""
    lone: bool = False
    """The last block had none before it, so only the next can show that it was a wild one."""
    trimmed_s: float = -1.0
    moved: float = 0.0
    """When the trim last changed, and by what spread."""
    contradicted: bool = False
    """That change did not do what it should have."""
    information: float = 0.0
    """What the blocks since then say of a step in one blade's pitch, in 1/rad²."""

    def __post_init__(self) -> None:
        """Stored state may know of fewer wirings. New ones go last, and start from their prior."""
        if self.noise:
            known, costs = self.noise.wiring_scores, wirings_of(self.names).costs
            self.noise.wiring_scores = np.r_[known, -costs[len(known) :]]

    @classmethod
    def start(cls, trim: FloatArray) -> Self:
        return cls(Evidence.empty(len(trim)), trim, np.zeros(len(trim)))

    def restart(self, names: tuple[str, ...]) -> None:
        """Go on with other observables or another signature. The evidence stays."""
        self.names, self.noise, self.cusums, self.expectation = (
            names,
            Noise.start(names),
            None,
            None,
        )

    def since(self, time_s: float) -> tuple[float, float]:
        """The blocks and seconds of production after a moment."""
        facts = np.concatenate([self.evidence.cells.facts, self.evidence.recent.facts])
        counted = (facts[:, TIME] > time_s) & (facts[:, IDLE] == 0)
        return float(facts[counted, BLOCKS].sum()), float(facts[counted, SECONDS].sum())

    def has_evidence(self) -> bool:
        """Of the observables in use, at the present trim and since any repair."""
        every = (self.evidence.cells + self.evidence.recent).renamed(
            self.evidence.names, self.names
        )
        since_s = max([self.trimmed_s, *(c.time_s for c in self.evidence.changes if c.told)])
        counted = (every.facts[:, TIME] > since_s) & (every.facts[:, IDLE] == 0)
        return not np.isnan(every.values[counted]).all()

    def set_trim(self, trim: FloatArray, time_s: float) -> None:
        """The fit is asked whether the blades did as they were told."""
        evidence = self.evidence
        if self.contradicted:  # What the other trims seemed to teach cannot be trusted.
            evidence.keep(
                *(self._trusted(cells, trim) for cells in (evidence.cells, evidence.recent))
            )
        self.moved = float(np.ptp(trim - self.trim))
        self.trim, self.trimmed_s, self.contradicted, self.information = trim, time_s, False, 0.0
        evidence.add_change(Change(time_s, by_trim=True))
        self.cusums = None
        self.forget_neighbour()

    def accept(self, time_s: float) -> None:
        """From here on, faults are counted from the rotor as it is."""
        if self.evidence.reference_s is not None:
            # What changed since the last reference is now part of this one.
            later = [
                cells.facts[:, TIME] > self.evidence.reference_s
                for cells in (self.evidence.cells, self.evidence.recent)
            ]
            self.evidence.keep(*later)
        self.evidence.reference_s, self.reference_trim, self.cusums = time_s, self.trim, None
        if self.expectation:
            faults, wiring = self.expectation.guess
            self.expectation.guess, self.expectation.proven = Guess(0 * faults, wiring), ()

    def drop_reference(self) -> None:
        self.evidence.reference_s, self.cusums = None, None
        self.reference_trim = 0 * self.trim

    def repair(self, time_s: float, pitch: bool, mass: bool) -> None:
        """What came before still tells of the sensors, but no longer of these faults."""
        for change in self.evidence.changes:
            if change.time_s == time_s:  # No block has come between two records.
                pitch, mass = pitch or change.pitch, mass or change.mass
        self.evidence.add_change(Change(time_s, pitch, mass, told=True))
        self.cusums = None
        self.forget_neighbour()

    def forget_neighbour(self) -> None:
        if self.noise and self.noise.count:
            self.noise.previous = None

    def add_idling(
        self, seen: Observation, time_s: float, trim: FloatArray, sure: bool, weight: float
    ) -> None:
        """``sure`` if the wind is known to be light. Feathered, the flap gauges bear the weight,
        and without them ``weight`` is a guess at its moment."""
        names = tuple(name for name in seen.names if name.endswith(("mean", "pairs", "q_2p")))
        if "flap" in seen.loads:
            weight = abs(seen.loads["flap"].one_p)
        else:
            names = tuple(name for name in names if name == "shaft_mean")
        if names and weight:
            facts = np.array([facts_of(seen, time_s, trim.round(3).tolist())])
            sd = np.array([priors.IDLE_SD[name.endswith("q_2p")] for name in names]) * weight
            facts[0, IDLE], variances = 1, (sd if sure else 4 * sd) ** 2
            self.evidence.add(Cells(facts, seen.of(names)[None], variances[None]), names)

    def keep(self, block: Cells, was_lone: bool) -> None:
        """Add a weighed block of production, in place of a lone one that it shows to be wild."""
        evidence = self.evidence
        if was_lone:
            last = evidence.recent[-1:].renamed(evidence.names, self.names)
            if (block.variances > MAX_RISE / 2 * last.variances).any():
                evidence.recent = evidence.recent[:-1]
        evidence.add(block, self.names)

    def fit(self, known: Knowledge) -> Estimate:
        assert self.noise is not None
        design, evidence = known.design, self.evidence
        guess, settled = Guess(np.zeros(design.faults), self.noise.wiring), Settled()
        if earlier := self.expectation:
            guess, settled = earlier.guess, Settled(earlier.refuted, earlier.proven)
        self._seek_step_after_trim(known)
        found = estimate(
            known, evidence, self.noise, self.trim, self.reference_trim, guess, settled
        )
        self.expectation, latest = found.expectation, found.accounts[0].change
        evidence.changes, evidence.rivals = found.changes, found.rivals
        if latest is not None:
            # Most CUSUMs that cross with nothing to show within minutes have met a gust.
            asked = found.open_blocks and latest.by_trim
            if not (latest.happened or asked) and self.since(latest.time_s)[0] >= GUST_BLOCKS:
                evidence.changes.pop()
        last = evidence.recent[-1:].renamed(evidence.names, design.names)
        if self.noise.previous is not None and len(last) and not np.isnan(last.values).any():
            # A new fit must not pass for noise.
            self.noise.previous = self._left(known, last)[0]
        return found

    def _seek_step_after_trim(self, known: Knowledge) -> None:
        """The CUSUMs start afresh at a trim, so a step just after one would pass for its effect."""
        evidence, changes = self.evidence, self.evidence.changes
        if not (self.expectation and changes and changes[-1].time_s == self.trimmed_s):
            return
        if self.since(self.trimmed_s)[0] > GUST_BLOCKS:
            return
        rows = evidence.recent.renamed(evidence.names, known.design.names)
        usable = (rows.facts[:, IDLE] == 0) & ~np.isnan(rows.values).any(axis=1)
        rows = rows[usable & (rows.facts[:, TIME] > self.trimmed_s)]
        if len(rows) < 3:
            return
        jumps = steps(self._left(known, rows) / np.sqrt(np.median(rows.variances, axis=0)))
        if jumps.max() > PLAIN_STEP:
            evidence.add_change(Change(float(rows.facts[jumps.argmax() + 1, TIME]) - 1e-3))

    def _left(self, known: Knowledge, rows: Cells) -> ComplexArray:
        """What the fit leaves of some blocks."""
        gains, times = known.gains(rows.facts), rows.facts[:, TIME]
        return compare(
            [self.basis()] * len(rows), known.design, gains, rows.values, times
        ).residuals

    def basis(self) -> Basis:
        assert self.noise is not None
        return Basis(self.expectation, self.noise, self.evidence, self.trim, self.reference_trim)

    def date_change(self, alarmed: bool) -> None:
        """Part the evidence where a CUSUM that has crossed says that the rotor changed."""
        assert self.cusums is not None
        evidence = self.evidence
        rows = np.flatnonzero(evidence.recent.facts[:, IDLE] == 0)
        changed, self.cusums = changed_blocks(self.cusums.scores), None
        onset_s = float(evidence.recent.facts[rows[-changed], TIME])
        known_s = [-np.inf, evidence.reference_s or -np.inf, *(c.time_s for c in evidence.changes)]
        if self.since(max(known_s))[0] - changed < 2:
            return  # It was there from the last change on.
        # The block that holds the onset may show only part of the fault.
        evidence.recent = evidence.recent[
            (evidence.recent.facts[:, TIME] != onset_s) | (changed < 3)
        ]
        evidence.add_change(Change(onset_s - 1e-3, may_mend=alarmed))

    def _trusted(self, cells: Cells, trim: FloatArray) -> np.ndarray:
        alike = abs(cells.facts[:, TRIM] - trim).max(axis=1) < 1e-6
        return (
            alike
            | (cells.facts[:, IDLE] > 0)
            | (cells.facts[:, TIME] < (self.evidence.reference_s or -1))
        )
