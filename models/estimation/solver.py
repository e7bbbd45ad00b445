"""The likeliest parameters under one hypothesis, and the hypothesis's own likelihood.

Gauss-Newton descent, with Laplace's approximation for the likelihood. Each step integrates out the
parameters whose prior is fixed, and then solves every state of the switches in one batch.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray, diagonals
from .design import Normal
from .model import Model
from .terms import FAILURE, FAILURE_COST, FAULT, SCALE

FAINT: Final = 0.01  # numerical; in χ², a parameter that the data cannot see
NEAR, NEAR_SHARE = 12.0, 1e-3  # numerical
"""In χ², and as a share of the faults' own: a change of fault that needs no new slopes."""
CONVERGED: Final = 1.0  # numerical; in χ²
MAX_ITERATIONS, PATIENCE = 10, 3  # numerical
LONGEST_STEP: Final = 1.5  # numerical; of a scale, in its prior's deviations
MOST_FAILURES, WORTH_SOLVING = 3, 9.0  # numerical; within this log-likelihood of the best state
TIE_DIGITS: Final = 4  # numerical
"""On two blades, one gauge reading high is the other reading low. Rounding is not to choose."""


class Readings:
    """The averages under one wiring of the sensors. ``noise`` is the covariance of the real parts,
    and ``straying`` the variance that the faults add to it."""

    def __init__(
        self, wiring: int, values: ComplexArray, noise: np.ndarray, straying: FloatArray
    ) -> None:
        self.wiring, self.present, self.values = wiring, ~np.isnan(values), np.nan_to_num(values)
        self.noise = diagonals(noise).real.copy()
        self.variances = self.noise + straying
        diagonals(noise)[:] = self.variances
        self._white = (
            np.linalg.inv(np.linalg.cholesky(noise)).swapaxes(1, 2) * self.present[..., None]
        )
        self.precisions = (abs(self._white) ** 2).sum(axis=2).repeat(2)

    def whitened(self, effects: ComplexArray) -> FloatArray:
        """By effect; then by average, observable, and real and imaginary part."""
        white = np.empty_like(effects, order="C")
        np.matmul(effects.swapaxes(0, 1), self._white, out=white.swapaxes(0, 1))
        return white.reshape(len(effects), -1).view(float)

    def weights(self, filter_: FloatArray) -> np.ndarray:
        """By average and observable. With an effect, their products' real parts add up to what the
        filter takes of it once whitened."""
        return (self._white @ filter_.view(complex).conj().reshape(len(self._white), -1, 1))[..., 0]


class Linearised:
    """The normal equations at one set of parameters, for those of them that the data can see."""

    def __init__(self, model: Model, readings: Readings, parameters: FloatArray) -> None:
        self.model, self.readings, self.parameters = model, readings, parameters
        self._bend = model.bend(parameters)
        self.predicted = at = model.predict(parameters, self._bend)
        parts = model.parts.values()
        varies = np.zeros(model.size, bool)
        for term, place, _, change in parts:
            varies[place] = term.adds_to == FAULT or bool(term.switch or change)
        slopes, seen = [], np.zeros(model.size, bool)
        for place, own in model.slopes(at.carriers):
            strengths = own.reshape(len(own), -1).view(float) ** 2 @ readings.precisions
            seen[place] = (strengths > FAINT) | varies[place]
            slopes.append(own[seen[place]])
        self.seen, self.varying = np.flatnonzero(seen), np.flatnonzero(varies)
        self.rows = readings.whitened(np.concatenate(slopes))
        residuals, rotor = readings.whitened(np.array([readings.values - at.value, at.rotor]))
        self.data = residuals + parameters[self.seen] @ self.rows
        """What all parameters together must explain, as the linear model has it."""
        self.is_sound = not rotor.any()
        self._near = max(NEAR, NEAR_SHARE * rotor @ rotor)
        self.faults = model.columns([n for n, p in model.parts.items() if p.term.adds_to == FAULT])

        table = np.vstack([self.rows, self.data])
        self.information = table = table @ table.T
        self._fixed = fixed = np.flatnonzero(~varies[self.seen])
        rest = np.append(np.flatnonzero(varies[self.seen]), -1)
        own, across = table[fixed[:, None], fixed] + np.eye(len(fixed)), table[fixed[:, None], rest]
        self._following = np.linalg.solve(own, across)
        self.reduced = table[rest[:, None], rest] - across.T @ self._following
        """Of the varying parameters and then the data, with the others integrated out."""
        self.volume = np.log(np.linalg.cholesky(own).diagonal()).sum()
        """What the determinants so far take off a log-likelihood."""

    @cached_property
    def failures(self) -> tuple[list[str], np.ndarray, list[np.ndarray]]:
        """Their names, their places among the varying parameters, and which of those are whose."""
        parts = {
            n: p.place
            for n, p in self.model.parts.items()
            if p.term.switch == FAILURE and not p.change
        }
        ends = np.cumsum([place.stop - place.start for place in parts.values()], dtype=int)
        own = self.varying.searchsorted(self.model.columns(parts))
        return list(parts), own, [np.arange(a, b) for a, b in pairwise([0, *ends])]

    def rows_of(self, columns: np.ndarray) -> FloatArray:
        return self.rows[self.seen.searchsorted(columns)]

    def holds_at(self, parameters: FloatArray) -> bool:
        """Whether the faults there are so like these that the gains' errors count alike."""
        moved = (parameters - self.parameters)[self.faults] @ self.rows_of(self.faults)
        return bool(moved @ moved < self._near)

    def completed(self, varying: FloatArray) -> FloatArray:
        """All the parameters, with the fixed ones that go best with these."""
        parameters = np.zeros(self.model.size)
        parameters[self.varying] = varying
        parameters[self.seen[self._fixed]] = self._following @ np.append(-varying, 1)
        return parameters

    def shortfall(self, parameters: FloatArray) -> float:
        """By how much χ² there exceeds what the linear model promises."""
        apart = self.readings.values - self.model.predict(parameters, self._bend).value
        true, promised = self.readings.whitened(apart[None])[0], self.residuals(parameters)
        return float(true @ true - promised @ promised)

    def residuals(self, parameters: FloatArray) -> FloatArray:
        return self.data - parameters[self.seen] @ self.rows


@dataclass
class State:
    """One setting of the switches. Arrays are of the varying parameters."""

    score: float
    """The log-likelihood, less the switches' costs."""
    chi_square: float
    switches: dict[str, str]
    sds: FloatArray
    solve: Callable[[], Normal]

    @cached_property
    def found(self) -> Normal:
        return self.solve()


class Fit:
    """The linear model solved, with the ``held`` parts at these values and the others free."""

    def __init__(self, at: Linearised, held: Mapping[str, FloatArray]) -> None:
        self.at, self.held, model = at, held, at.model
        switches, costs, sds = model.states
        self._mean, sds = model.parameters(held)[at.varying], sds[:, at.varying]
        sds[:, at.varying.searchsorted(model.columns(held))] = 0
        self._pull = at.reduced @ np.append(-self._mean, 1)
        self.states = self._solved(switches, costs, sds)
        self.states += self._failures(costs)
        self.states.sort(key=lambda state: -round(state.score, TIE_DIGITS))
        self.best = self.states[0]
        self.parameters = at.completed(self.best.found.mean)

    def _solved(
        self, switches: list[dict[str, str]], costs: FloatArray, sds: FloatArray
    ) -> list[State]:
        """One factor of each system with the data gives its score. Few are then solved in full."""
        free = np.append(np.flatnonzero(sds.any(axis=0)), -1)
        table = self.at.reduced[free[:, None], free]
        table[-1] = table[:, -1] = self._pull[free]
        table[-1, -1] -= self._mean @ self._pull[:-1]
        scale = np.hstack([sds[:, free[:-1]], np.ones((len(sds), 1))])
        systems = table * scale[:, None] * scale[..., None]
        diagonals(systems)[:] += 1
        roots = diagonals(np.linalg.cholesky(systems))
        chi_squares = roots[:, -1] ** 2 - 1
        scores = -chi_squares / 2 - np.log(roots[:, :-1]).sum(axis=1) - costs - self.at.volume
        parts = zip(scores.tolist(), chi_squares.tolist(), switches, sds, strict=True)
        return [State(*own, partial(self._found, own[-1])) for own in parts]

    def _found(self, sds: FloatArray) -> Normal:
        free = np.flatnonzero(sds)
        scale, covariance = np.outer(sds[free], sds[free]), np.zeros((len(sds), len(sds)))
        system = self.at.reduced[free[:, None], free] * scale + np.eye(len(free))
        covariance[free[:, None], free] = np.linalg.inv(system) * scale
        return Normal(self._mean + covariance @ self._pull[:-1], covariance)

    def _failures(self, costs: FloatArray) -> list[State]:
        """The few states in which one gauge's failure is worth its cost, or nearly. They are sought
        from the best state, and from each with calibrated gauges."""
        names, own, groups = self.at.failures
        if not names:
            return []
        top, *rest = sorted(range(len(costs)), key=lambda number: -self.states[number].score)
        starts = [top, *(n for n in rest if self.states[n].switches["gauges"] == "calibrated")]
        states, across = [self.states[number] for number in starts], self.at.reduced[own, :-1]
        pulls = self._pull[own] - np.array([s.found.mean - self._mean for s in states]) @ across.T
        left = across[:, own] - across @ np.array([s.found.covariance for s in states]) @ across.T
        gained = worth(pulls, left, groups)[0]
        ranks = (gained + [[state.score - FAILURE_COST] for state in states]).ravel()
        best = (-ranks.round(TIE_DIGITS)).argsort(kind="stable")[:MOST_FAILURES]
        best = best[
            (ranks[best] > max(states[0].score, ranks.max()) - WORTH_SOLVING)
            & (gained.ravel()[best] > 1)
        ]
        failed = []
        for number, failure in zip(*np.divmod(best, len(names)), strict=True):
            sds, switches = states[number].sds.copy(), states[number].switches
            sds[own[groups[failure]]], cost = 1, costs[[starts[number]]] + FAILURE_COST
            failed += self._solved([switches | {FAILURE: names[failure]}], cost, sds[None])
        return failed

    def total(self, state: State, names: Sequence[str]) -> Normal:
        """The sum of some parts of one term, in SI units."""
        parts = [self.at.model.parts[name] for name in names]
        own = self.at.varying.searchsorted(self.at.model.columns(names))
        summing = np.hstack([np.eye(len(own) // len(parts)) * part.unit for part in parts])
        mean, covariance = state.found.mean[own], state.found.covariance[own[:, None], own]
        return Normal(summing @ mean, summing @ covariance @ summing.T)

    @property
    def significance(self) -> float:
        """The χ² by which the best state's faults are clear of zero."""
        own = self.at.varying.searchsorted(self.at.faults)
        (mean, covariance), own = self.best.found, own[self.best.sds[own] > 0]
        return float(mean[own] @ np.linalg.solve(covariance[own[:, None], own], mean[own]))

    @cached_property
    def posterior(self) -> FloatArray:
        """The covariance of ``Linearised.seen``, in the best state."""
        sds = np.ones(self.at.model.size)
        sds[self.at.varying] = self.best.sds
        scale = np.outer(sds[self.at.seen], sds[self.at.seen])
        return np.linalg.inv(self.at.information[:-1, :-1] * scale + np.eye(len(scale))) * scale

    def covariance(self, slopes: FloatArray) -> FloatArray:
        """Of linear functions of all the parameters. Those that are not seen keep their prior."""
        seen = slopes[:, self.at.seen]
        return slopes @ slopes.T - seen @ seen.T + seen @ self.posterior @ seen.T

    def fall_short(self, chi_square: float) -> None:
        for state in self.states:
            state.score, state.chi_square = (
                state.score - chi_square / 2,
                state.chi_square + chi_square,
            )


def worth(
    pulls: FloatArray, left: FloatArray, groups: Sequence[np.ndarray]
) -> tuple[FloatArray, Normal]:
    """What setting each group of standard normal parameters free would add to a log-likelihood,
    and their posterior. ``left`` is the information on them that the free ones leave."""
    width = max(map(len, groups))
    columns = np.array([[*own, *[0] * (width - len(own))] for own in groups])
    used = np.arange(width) < np.array([[len(own)] for own in groups])
    systems = left[:, columns[:, :, None], columns[:, None]] * (used[:, None] & used[..., None])
    systems, pulls = systems + np.eye(width), pulls[:, columns] * used
    covariances = np.linalg.inv(systems)
    means = (covariances @ pulls[..., None])[..., 0]
    gained = (means * pulls).sum(axis=2) - np.linalg.slogdet(systems)[1]
    return gained / 2, Normal(means, covariances)


def descend(at: Linearised, held: Mapping[str, FloatArray], worthwhile: float = -np.inf) -> Fit:
    """It gives up on a score that stays under ``worthwhile`` and is not on its way there."""
    model, start, pace = at.model, at.parameters.copy(), 1.0
    for name, value in held.items():
        start[model.parts[name].place] = value / model.parts[name].unit
    scales = model.columns([n for n, part in model.parts.items() if part.term.adds_to == SCALE])
    at = at if at.holds_at(start) else Linearised(model, at.readings, start)
    tried: list[Fit] = []
    while True:
        fit = Fit(at, held)
        if at.is_sound and fit.significance < NEAR:
            return fit  # As on most rotors, there is no fault for the gains' errors to scale.
        shortfall = at.shortfall(fit.parameters)
        if abs(shortfall) < CONVERGED and at.holds_at(fit.parameters):
            return fit
        promised = fit.best.score
        fit.fall_short(max(shortfall, 0))
        if len(tried) > 1 and fit.best.score < tried[-1].best.score:
            pace /= 2
        tried.append(fit)
        scores = [each.best.score for each in tried[-3:]]
        hope = max(promised, max(scores) + 2 * max(scores[-1] - scores[-2:][0], 0))
        if len(tried) == MAX_ITERATIONS or (len(tried) >= PATIENCE and hope < worthwhile):
            return max(tried[-3:], key=lambda each: each.best.score)
        step = fit.parameters - start
        start = start + step * min(
            max(pace, 0.25), LONGEST_STEP / abs(step[scales]).max(initial=1e-9)
        )
        at = Linearised(model, at.readings, start)
