"""The most likely parameters under one hypothesis, and the hypothesis's own likelihood.

Gauss-Newton descent, with Laplace's approximation for the likelihood. The gauges' errors are
linear, so every step also weighs each state of their installation, with or without one gauge that
has failed, and goes on with the likeliest.
"""

from functools import cached_property
from typing import Final

import numpy as np

from ..arrays import FloatArray
from .cholesky import factor, identity, solve_factored
from .explanations import Explanations, Hypothesis
from .linearised import MEASURED, Linearised

MAX_ITERATIONS: Final = 10  # numerical
PATIENCE: Final = 3  # numerical
CONVERGED: Final = 0.5  # numerical; in χ², a gain that is not worth another step


def descend(
    at: Linearised, hypothesis: Hypothesis, worthwhile: float = -np.inf, patience: int = PATIENCE
) -> Explanations:
    """From ``at``, with each step halved until it helps. It gives up on a score that stays under
    ``worthwhile`` for ``patience`` steps and is not on its way there."""
    start = np.where(hypothesis.free, at.parameters, hypothesis.mean)
    if not at.holds_at(start):
        at = Linearised(at.data, start)
    tried: list[tuple[float, Explanations]] = []
    for iteration in range(1, MAX_ITERATIONS + 1):
        fit = Explanations(at, hypothesis)
        goal, valley = fit.best, _Valley(fit)
        reached, end = valley.floor(goal.parameters, goal.chi_square + CONVERGED)
        if abs(reached - goal.chi_square) < CONVERGED and at.holds_at(goal.parameters):
            return fit
        tried.append((max(reached - goal.chi_square, 0), fit))
        scores = [each.best.score for _, each in tried[-3:]]
        hope = max(scores) + 2 * max(scores[-1] - min(scores), 0)
        if iteration == MAX_ITERATIONS or (iteration >= patience and hope < worthwhile):
            break
        now, start = valley.floor(np.where(goal.prior_sd > 0, at.parameters, hypothesis.mean))
        for _ in range(5):
            if reached < now + CONVERGED:
                break
            reached, end = valley.floor((start + end) / 2)
        at = Linearised(at.data, end)
    # Two states of the gauges can each look better from the other. The best step stands, less
    # what it fell short of its promise.
    short, fit = max(tried[-4:], key=lambda each: each[1].best.score - each[0] / 2)
    fit.fall_short(short)
    return fit


def promise(fit: Explanations, sets: list[list[int]]) -> FloatArray:
    """What setting each of these free would add to the best score, if the model were linear."""
    table, size = fit.at.reduced, fit.at.data.model.dense
    pull = table[MEASURED] - fit.best.parameters[:size] @ table[:size]
    left = table - table[:, :size] @ fit.at.posterior(fit.best.prior_sd) @ table[:size]
    # Short sets are filled with the last row, which is zeros.
    width = max(map(len, sets))
    columns = np.array([[*own, *[-1] * (width - len(own))] for own in sets])
    blocks, pulls = left[columns[:, :, None], columns[:, None]] + identity(width), pull[columns]
    taken = (pulls * np.linalg.solve(blocks, pulls[..., None])[..., 0]).sum(axis=1)
    return (taken - np.linalg.slogdet(blocks)[1]) / 2


class _Valley:
    """A pitch error and an offset can cancel along a bent valley, which no step would follow."""

    def __init__(self, fit: Explanations) -> None:
        self._at, self._mean, self._sd = fit.at, fit.hypothesis.mean, fit.best.prior_sd
        self._scale = np.where(self._sd > 0, self._sd, np.inf)

    def floor(self, parameters: FloatArray, enough: float = -1) -> tuple[float, FloatArray]:
        """χ² there, once the gauges' errors have taken what they can, unless it is ``enough``."""
        at, own = self._at, self._at.data.model.gauges
        residuals, prior = at.residuals_at(parameters), (parameters - self._mean) / self._scale
        chi_square = float(residuals @ residuals + prior @ prior)
        if chi_square < enough:
            return chi_square, parameters
        sd, parameters = self._sd[own], parameters.copy()
        pull = sd * (at.rows[own] @ residuals) - prior[own]
        step = solve_factored(self._lower, pull)
        parameters[own] += sd * step
        return chi_square - float(step @ pull), parameters

    @cached_property
    def _lower(self) -> FloatArray:
        own = self._at.data.model.gauges
        sd = self._sd[own]
        return factor(self._at.information[own, own] * (sd[:, None] * sd) + identity(len(sd)))
