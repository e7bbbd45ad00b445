"""Every explanation worth weighing: of the wiring, the changes, and the rotor's faults."""

from collections.abc import Hashable
from typing import Final, NamedTuple

import numpy as np
from msgspec.structs import replace

from ..arrays import FloatArray
from . import priors
from .data import Readings
from .evidence import BLOCKS, TIME, Change
from .explanations import Explanation, Explanations, Hypothesis
from .fit import PATIENCE, descend, promise
from .linearised import NEAR, Linearised
from .model import Model
from .noise import Noise

OPEN_BLOCKS: Final = 150  # our choice; after so many blocks, what a change was is settled
RIVAL: Final = 7.0  # our choice, checked by installed.py
"""A hypothesis within this log-likelihood of the best is kept."""
MISFIT_ALLOWANCE: Final = 2.0  # our choice, checked by installed.py
"""Standard deviations of χ² that pass before a poor fit widens the uncertainty."""
HOPELESS: Final = 100.0  # numerical; a log-likelihood past every threshold that odds are held to
REFUTED: Final = 25.0  # our choice, checked by installed.py; the gap that settles a wiring
MAX_RIVALS: Final = 2  # our choice
CAUSES: Final = ("pitch", "mass")
_MIMICS: Final = {
    "pitch": (("flap", "sensor_offset"), ("shaft", "sensor_offset")),
    "mass": (("edge", "sensor_gain"),),
}


class Guess(NamedTuple):
    """Where a descent starts."""

    faults: np.ndarray
    wiring: int


class Settled(NamedTuple):
    """What fits of this same rotor have left far behind. More data only widens such a gap."""

    wirings: tuple[int, ...] = ()
    causes: tuple[str, ...] = ()
    """Explanations that do without one of these."""


class Weighed(NamedTuple):
    fit: Explanations
    causes: frozenset[str]
    """The faults that the rotor has now, under this hypothesis."""
    changes: tuple[Change, ...]
    """What each of the evidence's changes was, under it."""
    cost: float

    @property
    def score(self) -> float:
        return self.fit.best.score - self.cost

    @property
    def change(self) -> Change | None:
        return self.changes[-1] if self.changes else None


def misfit(fit: Explanations) -> float:
    """By how much a fit's χ² exceeds what chance allows, and 1 if it does not."""
    freedom = 2 * np.count_nonzero(fit.at.data.present)
    return max(
        float(fit.best.chi_square / (freedom + MISFIT_ALLOWANCE * (2 * freedom) ** 0.5)), 1.0
    )


def _explains_as_well(few: Explanation, many: Explanation) -> bool:
    same_gauges = (few.installation, few.failed) == (many.installation, many.failed)
    return same_gauges and few.chi_square < many.chi_square + NEAR


def _cost(change: Change) -> float:
    others = change.mass + len(change.gauges)
    return (
        priors.CHANGE_COST * (change.pitch + others)
        + priors.COINCIDENCE_COST * change.by_trim * others
    )


def _with(changes: tuple[Change, ...], other: Change) -> tuple[Change, ...]:
    return tuple(other if change.time_s == other.time_s else change for change in changes)


def rivals(fits: list[Weighed], best: Weighed) -> list[Change]:
    """What else the changes may well have been."""
    both = sorted((f for f in fits if len(f.causes) == len(CAUSES)), key=lambda f: -f.score)
    near = [each for each in both if each.score > both[0].score - 2 * RIVAL]
    pairs = (pair for each in near for pair in zip(each.changes, best.changes, strict=True))
    others = (other for other, own in pairs if own.happened and other.happened and other != own)
    return list(dict.fromkeys(others))[:MAX_RIVALS]


class Hypotheses:
    """``balanced`` are the pitch parameters at which the blades stand alike under this trim."""

    def __init__(self, model: Model, noise: Noise, balanced: FloatArray, settled: Settled) -> None:
        self._model, self._noise, self._balanced = model, noise, balanced
        self._readings = Readings(model, noise)
        self._hypotheses: dict[Hashable, Hypothesis] = {}
        self._wiring_odds = noise.wiring_odds(model.design)
        self._latest = model.changes[-1] if model.changes else None
        facts = model.cells.facts
        after = facts[facts[:, TIME] > (self._latest.time_s if self._latest else np.inf), BLOCKS]
        self.is_open = 0 < after.sum() < OPEN_BLOCKS
        self.open_blocks = float(after.sum()) * self.is_open
        self._refuted, self._proven = set(settled.wirings), settled.causes
        self.outsiders: list[Weighed] = []
        """After ``weigh``: those that are too unlikely to count for now."""

    @property
    def settled(self) -> Settled:
        """After ``weigh``."""
        return Settled(tuple(sorted(self._refuted)), self._proven)

    def weigh(self, guess: Guess) -> list[Weighed]:
        model, start = self._model, np.zeros(self._model.size)
        start[: len(guess.faults)] = guess.faults
        known = still = tuple(model.changes)
        if latest := self._latest:
            rotor = latest if latest.told else replace(latest, pitch=False, mass=False)
            still = _with(known, replace(rotor, gauges=()))
        at = Linearised(self._readings.wired(guess.wiring), start)
        fits = [self._fit([at], CAUSES, still if self.is_open else known)]
        if self.is_open:
            fits += self._changes(fits[0], at)
        best = max(fits, key=lambda each: each.score)
        # A later probe, or another wind, may show that an earlier step was misjudged.
        tried = {each.changes for each in fits}
        again = [_with(best.changes, rival) for rival in model.rivals]
        fresh = [Linearised(at.data, 0 * start)] if set(again) - tried else []
        fits += [self._fit([at, *fresh], CAUSES, each) for each in again if each not in tried]
        best = max(fits, key=lambda each: each.score)
        sound = best.fit.at.holds_at(self._balance())
        if not sound or misfit(best.fit) > 1 or guess.wiring != self._noise.wiring:
            fits += self._wirings(best, start, [best.changes, *[still] * (best is not fits[0])])
        top = max(each.score for each in fits)
        kept = [each for each in fits if each.score > top - RIVAL or each is fits[0]]
        self.outsiders = [each for each in fits if each.score <= top - RIVAL]
        steady = not self.is_open and misfit(max(fits, key=lambda each: each.score).fit) == 1
        self._proven = self._proven if steady else ()
        kept += [fewer for each in kept for fewer in self._without_faults(each)]
        near = [each.causes for each in kept if each.score > top - HOPELESS]
        self._proven = tuple(c for c in CAUSES if steady and all(c in causes for causes in near))
        return kept

    def _balance(self) -> FloatArray:
        """The parameters of a rotor with no fault."""
        mean = np.zeros(self._model.size)
        mean[self._model.places["now", "pitch"]] = self._balanced
        return mean

    def _hypothesis(self, causes: tuple[str, ...], changes: tuple[Change, ...]) -> Hypothesis:
        if known := self._hypotheses.get((causes, changes)):
            return known
        model, free = self._model, np.ones(self._model.size, bool)
        for change in changes:
            every = Change(change.time_s, True, True, tuple(model.design.gauge_faults))
            free[model.steps(every)] = False
            free[model.steps(change)] = True
        for cause in set(CAUSES) - set(causes):
            free[model.places["now", cause]] = False
        self._hypotheses[causes, changes] = Hypothesis(model, self._balance() * ~free, free)
        return self._hypotheses[causes, changes]

    def _fit(
        self,
        starts: list[Linearised],
        causes: tuple[str, ...],
        changes: tuple[Change, ...],
        worthwhile: float = -np.inf,
        patience: int = PATIENCE,
    ) -> Weighed:
        """Faults and gains multiply, so a descent can end in the wrong valley: the best counts."""
        cost = priors.FAULT_COST * bool(causes) + sum(map(_cost, changes))
        cost -= self._wiring_odds[starts[0].data.wiring]
        hypothesis = self._hypothesis(causes, changes)
        fits = (descend(at, hypothesis, worthwhile + cost, patience) for at in starts)
        return Weighed(max(fits, key=lambda fit: fit.best.score), frozenset(causes), changes, cost)

    def _changes(self, still: Weighed, guessed: Linearised) -> list[Weighed]:
        """Steps of the rotor, and of the gauges that promise most."""
        assert still.change is not None
        model, none = self._model, still.change
        options = [
            replace(none, pitch=p or none.pitch, mass=m or none.mass)
            for p, m in ((True, False), (False, True), (True, True))
        ]
        options += [replace(none, gauges=(fault,)) for fault in model.design.gauge_faults]
        gains = promise(still.fit, [model.steps(option) for option in options])
        gains -= [_cost(option) for option in options]
        # A step in a gain that is only guessed promises less than it keeps.
        bar = -np.inf if misfit(still.fit) > 1 else -RIVAL / 2
        likely = (0, 1, 2, *(3 + np.argsort(-gains[3:])[:2]))
        wanted = [options[n] for n in likely if gains[n] > bar]
        # The last winner stays in the race, and so does the gauge that looks most like each fault.
        wanted += [option for option in options if option == self._latest]
        for cause, mimic in _MIMICS.items():
            alike = [n for n, o in enumerate(options) if o.gauges and o.gauges[0][::2] in mimic]
            if alike and any(getattr(option, cause) for option in wanted):
                wanted.append(options[max(alike, key=lambda n: gains[n])])
        # To do without a real step, a fit bends the gains, and is then a poor start.
        starts = [still.fit.at, *[guessed] * (not guessed.holds_at(still.fit.at.parameters))]
        return [self._fit(starts, CAUSES, _with(still.changes, o)) for o in dict.fromkeys(wanted)]

    def _wirings(
        self, best: Weighed, start: FloatArray, histories: list[tuple[Change, ...]]
    ) -> list[Weighed]:
        scores, own = self._wiring_odds, best.fit.at.data.wiring
        likely = (scores > scores.max() - 1.5 * RIVAL) | (misfit(best.fit) > 1.5)
        if misfit(best.fit) > 1 or self.is_open or self._noise.wiring != own:
            self._refuted.clear()
        others = sorted(set(np.flatnonzero(likely).tolist()) - self._refuted - {own})
        bar = best.score - 2 * RIVAL
        starts = (Linearised(self._readings.wired(wiring), start) for wiring in others)
        fits = [self._fit([at], CAUSES, changes, bar) for at in starts for changes in histories]
        if misfit(best.fit) == 1 and not self.is_open:
            # The noise's own odds are left out, since they may yet turn.
            near = {
                f.fit.at.data.wiring
                for f in fits
                if f.fit.best.score > best.fit.best.score - REFUTED
            }
            self._refuted |= set(others) - near
        return fits

    def _without_faults(self, both: Weighed) -> list[Weighed]:
        change, fits = both.change, []
        if change and change.time_s < (self._model.reference_s or -np.inf):
            change = None  # What began there has been accepted.
        began = {
            cause
            for cause in CAUSES
            if self.is_open and change and getattr(change, cause) and not change.may_mend
        }
        bar = both.score - HOPELESS * misfit(both.fit)
        for causes in ((), ("pitch",), ("mass",)):
            if began <= set(causes):
                patience = PATIENCE if set(self._proven) <= set(causes) else 1
                fits.append(self._fit([both.fit.at], causes, both.changes, bar, patience))
            plain = not (began or self._balanced.any() or self._latest)
            if plain and _explains_as_well(fits[0].fit.best, both.fit.best):
                break  # As on most rotors, there is nothing for either fault to explain.
        return fits
