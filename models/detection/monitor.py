"""One rotor's evidence and noise, moved on block by block, with CUSUMs on what the fit leaves.

When a CUSUM crosses, the evidence is parted at the likeliest onset. That only asks a question: the
next fits say what changed, if anything did.
"""

from typing import Final, Self

import numpy as np
from msgspec import Struct, field

from ..arrays import ComplexArray, FloatArray
from ..estimation import generic, priors
from ..estimation.estimate import Estimate, Expectation, estimate
from ..estimation.evidence import (
    BLOCKS,
    IDLE,
    SECONDS,
    TIME,
    TRIM,
    WEIGHT,
    Cells,
    Change,
    Evidence,
)
from ..estimation.gains import Gains, Knowledge
from ..estimation.generic import Size
from ..estimation.hypotheses import Guess
from ..estimation.noise import MAX_RISE, Noise
from ..estimation.observation import Observation
from ..estimation.wiring import wirings_of
from .cusum import Cusums, changed_blocks, steps
from .limits import Limits

GUST_BLOCKS: Final = 8  # our choice, checked by false_alarms.py
PLAIN_STEP: Final = 60.0  # our choice, checked by trim_safety.py; in χ²
PERSISTENCE: Final = 8  # our choice, checked by installed.py
"""An error in the fit lasts about this many blocks, so to a CUSUM it is this many times noise."""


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
            self.expectation.guess = Guess(0 * faults, wiring)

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
            values = seen.values[[seen.names.index(name) for name in names]]
            block = Cells.of(seen, values, time_s, trim.round(3).tolist())
            sd = np.array([priors.IDLE_SD[name.endswith("q_2p")] for name in names]) * weight
            block.facts[0, IDLE], block.variances[0] = 1, (sd if sure else 4 * sd) ** 2
            self.evidence.add(block, names)

    def add(
        self, known: Knowledge, seen: Observation, time_s: float, limits: Limits, alarmed: bool
    ) -> tuple[ComplexArray, Gains]:
        """Take a block of production. Gives its observables less all but the rotor's faults."""
        design, noise = known.design, self.noise
        assert noise is not None
        values = (
            seen.values
            if seen.names == design.names
            else seen.values[[seen.names.index(n) for n in design.names]]
        )
        block = Cells.of(seen, values, time_s, self.trim.tolist())
        gains = known.gains(block.facts)
        effects, residual, slack, faults = self._compare(known, gains, values, time_s)
        signature = None if gains.noise is None else gains.noise[0] / seen.duration_s
        wirings, expected = wirings_of(design.names), signature
        if expected is None:
            scale = generic.noise_scale(design, block.facts, known.like)[0]
            expected = scale[wirings.sources[noise.wiring]] ** 2
        wiring, lone = noise.wiring, noise.previous is None
        phases = known.phases(block.facts)[0] if signature is None else 1.0
        weighed = noise.weigh(design, residual, expected, 0.1 * slack, phases)
        self.level = 0.0
        if signature is not None and noise.refutes_start(design, wiring):
            self.evidence.recent, self.expectation = self.evidence.recent[: -noise.count], None
            weighed = None
        was_lone, self.lone = self.lone, lone and weighed is not None
        if weighed is None:
            return residual + faults, gains
        level, block.variances[0] = weighed[0], weighed[1] * design.real_noise
        block.facts[0, WEIGHT] /= level
        if was_lone:
            last = self.evidence.recent[-1:].renamed(self.evidence.names, design.names)
            if (block.variances > MAX_RISE / 2 * last.variances).any():
                self.evidence.recent = self.evidence.recent[:-1]
        self.evidence.add(block, design.names)
        if self.expectation is not None:
            wired = None if signature is None else wirings.matrices(signature, noise.wiring)
            covariance = noise.covariance(design, block.variances[0], wired, phases)
            covariance += PERSISTENCE * (
                effects.T @ self.expectation.covariance @ effects.conj() + np.diag(slack)
            )
            templates = limits.templates(design, effects)
            filters = templates.conj() @ np.linalg.inv(covariance * design.noise_share)
            scores = np.array([filters @ residual, (filters * templates).sum(axis=1)]).real
            self.information += float(scores[1, : design.blades].min()) / limits.pitch_rad**2
            self._sum(scores, limits, alarmed)
        return residual + faults, gains

    def fit(self, known: Knowledge) -> Estimate:
        assert self.noise is not None
        design, evidence = known.design, self.evidence
        guess = (
            self.expectation.guess
            if self.expectation
            else Guess(np.zeros(design.faults), self.noise.wiring)
        )
        self._seek_step_after_trim(known)
        refuted = self.expectation.refuted if self.expectation else ()
        found = estimate(
            known, evidence, self.noise, self.trim, self.reference_trim, guess, refuted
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
            self.noise.previous = self._compare(
                known, known.gains(last.facts), last.values[0], last.facts[0, TIME]
            )[1]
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
        left = [
            self._compare(known, known.gains(facts[None]), values, facts[TIME])[1]
            for facts, values in zip(rows.facts, rows.values, strict=True)
        ]
        jumps = steps(np.array(left) / np.sqrt(np.median(rows.variances, axis=0)))
        if jumps.max() > PLAIN_STEP:
            evidence.add_change(Change(float(rows.facts[jumps.argmax() + 1, TIME]) - 1e-3))

    def _compare(
        self, known: Knowledge, gains: Gains, values: ComplexArray, time_s: float
    ) -> tuple[ComplexArray, ComplexArray, FloatArray, ComplexArray]:
        """Each error's effect, what the fit leaves, how unsure the gains make that, and the effect
        of the faults since the reference: all as the sensors read them."""
        design, fit, noise = known.design, self.expectation, self.noise
        assert noise is not None
        values = noise.unmixed(design, values)
        if fit is None:
            return np.zeros(0, complex), values, np.zeros(len(values)), 0 * values
        wirings, wiring = wirings_of(design.names), fit.guess.wiring
        rotor = design.fault_patterns * (gains.value[0] * fit.factors).repeat(
            [design.blades - 1, 2], axis=0
        )
        effects = wirings.vectors(
            np.concatenate([rotor, design.sensor_effects(gains.shares)[0]]), wiring
        )
        errors = fit.errors.copy()
        errors[design.pitch] += self.trim @ design.basis
        if self.evidence.weights:
            errors[design.mass] += self.evidence.added_mass(np.array([time_s])).view(float)
        squares = np.add.reduceat(errors[: design.faults] ** 2, [0, design.blades - 1]) * [
            design.blades / 2,
            1,
        ]
        # A gain that is only known to be small is not mended by its factor.
        unsure = gains.stray_sd[0] ** 2 + gains.level_sd[0] ** 2 * (
            gains.level_sd[0] >= abs(gains.value[0])
        )
        slack = wirings.vectors(squares @ unsure * np.maximum(abs(fit.factors), 1) ** 2, wiring, 2)
        since = errors[: design.faults] - fit.reference
        since[design.pitch] -= self.reference_trim @ design.basis
        hours = min(time_s - fit.time_s, 7200) / 3600
        residual = values - errors @ effects - hours * fit.drift
        return (
            effects,
            residual,
            slack + hours**2 * fit.drift_variance,
            since @ effects[: design.faults],
        )

    def _sum(self, scores: FloatArray, limits: Limits, alarmed: bool) -> None:
        evidence, self.cusums = self.evidence, self.cusums or Cusums.at_rest(scores.shape[1])
        rows = np.flatnonzero(evidence.recent.facts[:, IDLE] == 0)
        self.level = self.cusums.update(scores, limits.threshold, len(rows))
        if self.level < 1:
            return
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
