"""The most likely parameters under one hypothesis, and the hypothesis's own likelihood.

Gauss-Newton descent, with Laplace's approximation for the likelihood. The gauges' errors are
linear, so every step also weighs each state of their installation, with or without one gauge that
has failed, and goes on with the likeliest.
"""

from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from . import priors
from .cholesky import factor_plus_one, inverse, solve_factored, solve_lower
from .evidence import IDLE, GaugeFault
from .model import Model
from .noise import Noise
from .wiring import wirings_of

MAX_ITERATIONS: Final = 10  # numerical
CONVERGED: Final = 0.5  # numerical
NEAR: Final = 12.0  # numerical
"""In χ²: a gain that is not worth another step, and a change of fault that needs no new slopes."""


class Hypothesis(NamedTuple):
    mean: FloatArray
    """Of the parameters' prior."""
    free: np.ndarray
    """The others stay at their mean."""


class Explanation(NamedTuple):
    """One state of the gauges under a hypothesis."""

    score: float
    """The log-likelihood, less the costs."""
    installation: int
    failed: GaugeFault | None
    parameters: FloatArray
    prior_sd: FloatArray
    covariance: FloatArray
    """Of the parameters in ``Model.places["faults"]``."""
    chi_square: float


class Linearised:
    """The whitened data and slopes at one set of parameters."""

    def __init__(self, data: "Data", parameters: FloatArray) -> None:
        self.data, self.parameters = data, parameters
        self.squares = data.model.squares(parameters)
        prediction = data.model.predict(parameters, self.squares, slopes=True)
        covariance = data.noise.copy()
        np.einsum("cii->ci", covariance)[:] += prediction.variances * data.model.design.noise_share
        self.noise_shares = (
            np.einsum("cii->ci", data.noise) / np.einsum("cii->ci", covariance)
        ).real
        """Of each variance, what more data would lessen."""
        lower = np.linalg.cholesky(covariance)
        self._whitening = (np.linalg.inv(lower) * data.present[:, None]).swapaxes(1, 2)
        self._volume = 2 * np.log(np.einsum("cii->ci", lower).real)[data.present].sum()
        self.slopes = self._whitened(prediction.slopes)
        """By parameter, cell, and real and imaginary part of each observable."""
        self.residuals = self._whitened((data.values - prediction.value)[:, None]).ravel()
        self._rows = self.slopes.reshape(len(self.slopes), -1)
        self._felt = self._rows.any(axis=1)
        self.information = self._rows @ self._rows.T

    def relaxed(
        self, parameters: FloatArray, mean: FloatArray, prior_sd: FloatArray, enough: float = -1
    ) -> tuple[float, FloatArray]:
        """χ² there, once the gauges' errors have taken up what they can, unless it is ``enough``.

        A pitch error and an offset can cancel along a bent valley, which no step would follow.
        """
        apart = self.data.values - self.data.model.predict(parameters, self.squares).value
        residuals, free = self._whitened(apart[:, None]).ravel(), prior_sd > 0
        prior = (parameters - mean) / np.where(free, prior_sd, np.inf)
        chi_square = float(residuals @ residuals + prior @ prior)
        own = self.data.model.linear + np.flatnonzero(free[self.data.model.linear :])
        if chi_square < enough or not len(own):
            return chi_square, parameters
        sd, parameters = prior_sd[own], parameters.copy()
        pull = sd * (self._rows[own] @ residuals) - prior[own]
        scaled = self._rows[own] * sd[:, None]
        step = solve_factored(factor_plus_one(scaled @ scaled.T), pull)
        parameters[own] += sd * step
        return chi_square - float(step @ pull), parameters

    def holds_at(self, parameters: FloatArray) -> bool:
        """Whether the faults there are so like these that the gains' errors count alike."""
        faults = slice(self.data.model.places["scale"].stop)
        moved = (parameters - self.parameters)[faults]
        return bool(moved @ self.information[faults, faults] @ moved < NEAR)

    def posterior(self, prior_sd: FloatArray, more: FloatArray | float = 0) -> FloatArray:
        """The covariance of all parameters, if there were so much ``more`` information."""
        felt = np.flatnonzero(self._felt & (prior_sd > 0))
        scale, covariance = np.outer(prior_sd[felt], prior_sd[felt]), np.diag(prior_sd**2)
        lower = factor_plus_one((self.information + more)[felt][:, felt] * scale)
        covariance[felt[:, None], felt] = inverse(lower) * scale
        return covariance

    def promise(self, explanation: Explanation, sets: list[list[int]]) -> FloatArray:
        """What setting each of these free would add to the score, if the model were linear."""
        moved = (explanation.parameters - self.parameters) @ self._rows
        pull, gains = self._rows @ (self.residuals - moved), []
        every = sorted({column for columns in sets for column in columns})
        rows = self.information[every]
        left = (
            rows[:, every]
            - rows @ self.posterior(explanation.prior_sd) @ rows.T
            + np.eye(len(every))
        )
        for columns in sets:
            block = left[np.ix_(*[np.searchsorted(every, columns)] * 2)]
            gains.append(
                pull[columns] @ np.linalg.solve(block, pull[columns]) - np.linalg.slogdet(block)[1]
            )
        return np.array(gains) / 2

    def explain(self, hypothesis: Hypothesis) -> list[Explanation]:
        """One for each installation, then any that a failed gauge makes worth weighing."""
        model, (mean, free) = self.data.model, hypothesis
        residuals = self.residuals + (self.parameters - mean) @ self._rows
        pull, faults = self._rows @ residuals, model.places["faults"].stop
        active = np.flatnonzero(free & self._felt)
        outer, gauges = active[active < model.linear], active[active >= model.linear]
        # The parameters whose priors all installations share are integrated out once.
        of_outer = self.information[outer]
        lower = factor_plus_one(of_outer.take(outer, axis=1))
        picks = outer[:, None] == np.arange(faults)
        solved = solve_lower(lower, np.column_stack([picks, pull[outer], of_outer[:, gauges]]))
        picked, own, coupling = solved[:, :faults], solved[:, faults], solved[:, faults + 1 :]
        matrix = self.information[gauges][:, gauges] - coupling.T @ coupling
        vector = pull[gauges] - coupling.T @ own
        total = float(residuals @ residuals - own @ own)
        volume = self._volume + np.log(lower.diagonal()).sum()
        carried = picked.T @ coupling
        of_outer_faults = picked.T @ picked + np.diag((free & ~self._felt)[:faults])

        def weigh(
            states: list[tuple[int, GaugeFault | None]],
        ) -> tuple[list[Explanation], FloatArray]:
            prior_sd = np.ones((len(states), 1)) * free
            for row, (installation, failed) in zip(prior_sd, states, strict=True):
                row[model.linear :] *= model.installations[installation]
                if failed:
                    row[model.linear :][model.design.errors_of(failed)] = 1
            sd = prior_sd[:, gauges]
            scale = sd[:, :, None] * sd[:, None]
            lowers = [factor_plus_one(each) for each in matrix * scale]
            covariances = np.array([inverse(each) for each in lowers]) * scale
            errors = covariances @ vector
            chi_squares = total - errors @ vector
            volumes = np.log([each.diagonal() for each in lowers]).sum(axis=1)
            scores = -chi_squares / 2 - volumes - volume
            parameters = np.ones((len(states), 1)) * mean
            parameters[:, gauges] += errors
            rest = own[:, None] - coupling @ errors.T
            parameters[:, outer] += solve_lower(lower, rest, transposed=True).T
            of_faults = of_outer_faults + carried @ covariances @ carried.T
            costs = [
                priors.INSTALLATION_COSTS[i] + priors.GAUGE_FAULT_COST * bool(f) for i, f in states
            ]
            columns = (
                scores - costs,
                *zip(*states, strict=True),
                parameters,
                prior_sd,
                of_faults,
                chi_squares,
            )
            return list(map(Explanation, *columns)), covariances

        found, covariances = weigh([(number, None) for number in range(len(model.installations))])
        if not model.design.gauges:
            return found
        # What each gauge's fault would add to each installation, as a change of rank two or less.
        index = self.data.fault_columns + model.linear
        rows = np.searchsorted(gauges, index).clip(max=len(gauges) - 1)
        used = (gauges[rows] == index) & (self.data.fault_columns >= 0)
        keep = np.eye(len(gauges)) - matrix @ covariances
        left, unexplained = keep @ matrix, (keep @ vector)[:, rows] * used
        blocks = left[:, rows[:, :, None], rows[:, None]] * (
            used[:, :, None] & used[:, None]
        ) + np.eye(2)
        (a, b), (c, d) = blocks.transpose(2, 3, 0, 1)
        (x, y), volumes = unexplained.transpose(2, 0, 1), a * d - b * c
        gains = (d * x * x - (b + c) * x * y + a * y * y) / volumes - np.log(abs(volumes))
        scores = gains / 2 + [[each.score] for each in found]
        bar = max(scores.max() - priors.GAUGE_FAULT_COST, *(e.score for e in found)) - 3
        best = np.argsort(-scores, axis=None)[:3]
        states = [divmod(int(n), scores.shape[1]) for n in best if scores.flat[n] > bar]
        named: list[tuple[int, GaugeFault | None]] = [
            (i, model.design.gauge_faults[f]) for i, f in states
        ]
        return found + (weigh(named)[0] if named else [])

    def _whitened(self, values: ComplexArray) -> FloatArray:
        return np.ascontiguousarray((values @ self._whitening).swapaxes(0, 1)).view(float)


class Data:
    """The cells as they are if the sensors are wired in one way, with their noise."""

    def __init__(self, model: Model, noise: Noise, wiring: int) -> None:
        design, cells, wirings = model.design, model.cells, wirings_of(model.design.names)
        self.model, self.wiring = model, wiring
        values = wirings.vectors(noise.unmixed(design, cells.values), wiring)
        self.present = ~np.isnan(values)
        self.values = np.where(self.present, values, 0)
        variances = np.where(np.isnan(cells.variances), 1, cells.variances)
        signature = model.gains.noise
        if signature is not None:
            variances = noise.with_unknown_leaks(design, variances)
        wired = None if signature is None else wirings.matrices(signature, wiring)
        read = noise.covariance(design, variances, wired, model.known.phases(cells.facts))
        self.noise = wirings.matrices(read, wiring)
        related = self.present & (cells.facts[:, IDLE, None] == 0)
        self.noise *= (related[:, :, None] & related[:, None]) | np.eye(
            len(design.names), dtype=bool
        )
        np.einsum("cii->ci", self.noise)[:] += wirings.vectors(model.floor(), wiring, 2)
        self.noise *= design.noise_share
        columns = [[*design.errors_of(fault), -1][:2] for fault in design.gauge_faults]
        self.fault_columns = np.array(columns, int)


class Fit(NamedTuple):
    hypothesis: Hypothesis
    explanations: list[Explanation]
    at: Linearised

    @property
    def best(self) -> Explanation:
        return max(self.explanations, key=lambda explanation: explanation.score)


def descend(at: Linearised, hypothesis: Hypothesis, worthwhile: float = -np.inf) -> Fit:
    """From ``at``, with each step halved until it helps. It gives up on a score that stays under
    ``worthwhile`` and is not on its way there."""
    start = np.where(hypothesis.free, at.parameters, hypothesis.mean)
    if not at.holds_at(start):
        at = Linearised(at.data, start)
    tried: list[tuple[float, Fit]] = []
    for iteration in range(1, MAX_ITERATIONS + 1):
        fit = Fit(hypothesis, at.explain(hypothesis), at)
        goal, prior = fit.best, (hypothesis.mean, fit.best.prior_sd)
        reached, end = at.relaxed(goal.parameters, *prior, goal.chi_square + CONVERGED)
        if abs(reached - goal.chi_square) < CONVERGED and at.holds_at(goal.parameters):
            return fit
        tried.append((max(reached - goal.chi_square, 0), fit))
        scores = [each.best.score for _, each in tried[-3:]]
        hope = max(scores) + 2 * max(scores[-1] - min(scores), 0)
        if iteration == MAX_ITERATIONS or (iteration >= 3 and hope < worthwhile):
            break
        now, start = at.relaxed(np.where(goal.prior_sd > 0, at.parameters, hypothesis.mean), *prior)
        for _ in range(5):
            if reached < now + CONVERGED:
                break
            reached, end = at.relaxed((start + end) / 2, *prior)
        at = Linearised(at.data, end)
    # Two states of the gauges can each look better from the other. The best step stands, less
    # what it fell short of its promise.
    short, fit = max(tried[-4:], key=lambda each: each[1].best.score - each[0] / 2)
    worse = [
        e._replace(score=e.score - short / 2, chi_square=e.chi_square + short)
        for e in fit.explanations
    ]
    return fit._replace(explanations=worse)
