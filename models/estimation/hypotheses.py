"""Every explanation worth weighing: of the changes, the wiring, and the rotor's faults."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from .changes import Outlook, Search, cost_of
from .design import CAUSES
from .model import Change, Model
from .noise import Noise
from .solver import Fit, Linearised, descend
from .spans import INPUTS
from .wiring import wirings_of

FAULT_COST: Final = 1.0  # our estimate
"""For one fault or both: a changed or mended blade often brings the two together."""
RIVAL: Final = 12.0  # numerical; a hypothesis within this log-likelihood of the best is kept
PLAIN: Final = 6.0  # numerical; in χ², faults that are worth no hypothesis each
HOPELESS: Final = 100.0  # numerical; a log-likelihood past every threshold that odds are held to


class Hypothesis(NamedTuple):
    fit: Fit
    cost: float

    @property
    def score(self) -> float:
        return self.fit.best.score - self.cost

    @property
    def causes(self) -> frozenset[str]:
        """The faults that the rotor has now."""
        return frozenset(CAUSES) - self.fit.held.keys()

    @property
    def changes(self) -> tuple[Change, ...]:
        return self.fit.at.model.changes

    @property
    def wiring(self) -> int:
        return self.fit.at.readings.wiring

    @property
    def solution(self) -> dict[str, np.ndarray]:
        return self.fit.at.model.solution(self.fit.parameters)

    @property
    def misfit(self) -> float:
        """By how much χ² exceeds what chance allows, and 1 if it does not."""
        freedom = 2 * np.count_nonzero(self.fit.at.readings.present)
        return max(self.fit.best.chi_square / (freedom + 2 * (2 * freedom) ** 0.5), 1.0)


def likeliest(hypotheses: Sequence[Hypothesis]) -> Hypothesis:
    return max(hypotheses, key=lambda each: each.score)


class Hypotheses:
    """``balanced`` is the pitch error at which the blades stand alike under the present trim."""

    def __init__(self, model: Model, noise: Noise, trim: FloatArray, balanced: FloatArray) -> None:
        self._model, self._noise, self._trim = model, noise, trim
        self._wiring_odds = noise.wiring_odds(model.design)
        self._sound = {"pitch": balanced, "mass": np.zeros(2)}
        self.search: Search | None = None
        """After ``weigh``: for a change beyond those that were known."""

    def weigh(
        self,
        changes: tuple[Change, ...],
        wiring: int,
        solution: Mapping[str, np.ndarray],
        outlook: Outlook | None,
    ) -> list[Hypothesis]:
        """From what the last fit found. With no ``outlook`` the changes stay as they are."""
        model, was_sound = self._model.with_changes(changes), solution.keys().isdisjoint(CAUSES)
        self._allow_for(model, model.parameters(solution), wiring)
        fits = [self._fit(changes, wiring, solution)]
        if solution and fits[0].misfit > 1:
            # Faults and gains multiply, so a descent can end in the wrong valley.
            fits = [likeliest([*fits, self._fit(changes, wiring, {})])]
        if not (solution or fits[0].fit.at.is_sound):
            self._allow_for(model, fits[0].fit.parameters, wiring)
            fits = [self._fit(changes, wiring, solution := fits[0].solution)]
        if outlook:
            fits += self._reconsidered(fits[0], outlook, solution)
        best = likeliest(fits)
        fits += self._rewired(best)
        if outlook and len(model.conditions.times_s) > 2:
            best = likeliest(fits)
            self.search = self._search(best, outlook, best.misfit, was_sound and not changes)
            further = (best.changes + more for more in self.search.nominees())
            fits += [self._fit(each, best.wiring, solution, best.score) for each in further]
        best = likeliest(fits)
        kept = [each for each in fits if each.score > best.score - RIVAL * best.misfit]
        # Without any new change a sound rotor may still be the best explanation that lacks a fault.
        kept += [each for each in fits if each.changes == self._earlier(best.changes)][:1]
        kept = list({id(each): each for each in kept}.values())
        return kept + [fewer for each in kept for fewer in self._without_faults(each, best)]

    def _allow_for(self, model: Model, parameters: FloatArray, wiring: int) -> None:
        """Weather moves the gains, which adds noise in proportion to the faults. All hypotheses are
        held to the same, or one would win by promising less of it."""
        at = model.predict(parameters, bend := model.bend(parameters))
        straying = wirings_of(model.design.names).vectors(
            model.straying(at, bend, self._trim), wiring, 2
        )
        self._wired = cache(partial(self._noise.readings, model.conditions, straying))

    def _fit(
        self,
        changes: tuple[Change, ...],
        wiring: int,
        solution: Mapping[str, np.ndarray],
        to_beat: float = -np.inf,
    ) -> Hypothesis:
        model = self._model.with_changes(changes)
        cost = FAULT_COST + cost_of(changes, model.conditions.averages) - self._wiring_odds[wiring]
        at = Linearised(model, self._wired(wiring), model.parameters(solution))
        return Hypothesis(descend(at, {}, to_beat - 2 * RIVAL + cost), cost)

    def _search(self, start: Hypothesis, outlook: Outlook, doubt: float, was_sound: bool) -> Search:
        """To do without a real change a fit bends the gains. A sound rotor's slopes cannot."""
        at, none = start.fit.at, np.zeros(start.fit.at.model.size)
        if (
            was_sound
            and not self._model.conditions.facts[:, INPUTS].any()
            and not at.holds_at(none)
        ):
            return Search(Fit(Linearised(at.model, at.readings, none), {}), outlook, doubt)
        return Search(start.fit, outlook, doubt)

    def _earlier(self, changes: tuple[Change, ...]) -> tuple[Change, ...]:
        """Without those that were found last, unless a crew or a reference has settled them."""
        if not changes or changes[-1].time_s < self._model.reference_s:
            return changes
        return tuple(c for c in changes if c.told or c.time_s != changes[-1].time_s)

    def _reconsidered(
        self, known: Hypothesis, outlook: Outlook, solution: Mapping[str, np.ndarray]
    ) -> list[Hypothesis]:
        """The change that was found last may have been another, at another time, or none."""
        if (earlier := self._earlier(known.changes)) == known.changes:
            return []
        still = self._fit(earlier, known.wiring, solution, known.score)
        outlook = outlook._replace(may_mend=known.changes[-1].may_mend)
        others = [
            earlier + each
            for each in self._search(
                still, outlook, known.misfit, not (outlook.may_mend or earlier)
            ).nominees()
        ]
        own = [(c.term, c.time_s, c.creeps) for c in known.changes]
        return [still] + [
            self._fit(each, known.wiring, solution, known.score)
            for each in others
            if [(c.term, c.time_s, c.creeps) for c in each] != own
        ]

    def _rewired(self, best: Hypothesis) -> list[Hypothesis]:
        """A sound rotor says nothing of the wiring that its noise does not."""
        odds = self._wiring_odds
        is_sound = best.fit.at.is_sound and best.misfit == 1
        likely = (odds > odds.max() - (1e-9 if is_sound else RIVAL - 2)) | (best.misfit > 1.5)
        others = sorted(set(np.flatnonzero(likely).tolist()) - {best.wiring})
        # What looks like a blade that missed its trim may be a sensor that is wired the other way.
        missed = any(change.by_trim for change in best.changes[-1:])
        histories = [best.changes, *[self._earlier(best.changes)] * missed]
        return [
            self._fit(each, wiring, best.solution, best.score)
            for wiring in others
            for each in histories
        ]

    def _without_faults(self, both: Hypothesis, best: Hypothesis) -> list[Hypothesis]:
        """Where doing without one fault is hopeless, so is doing without both."""
        fewer, bar = [], best.score - (HOPELESS if both is best else 2 * RIVAL) * best.misfit
        is_plain = both.fit.at.is_sound and both.fit.significance < PLAIN
        for lacking in [CAUSES] if is_plain else [("mass",), ("pitch",), CAUSES]:
            if lacking != CAUSES or all(each.score > bar for each in fewer):
                cost = both.cost - FAULT_COST * (lacking == CAUSES)
                held = {cause: self._sound[cause] for cause in lacking}
                fewer.append(Hypothesis(descend(both.fit.at, held, bar + cost), cost))
        return fewer
