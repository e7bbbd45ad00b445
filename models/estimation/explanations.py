"""The states of the gauges under one hypothesis, each with its likelihood in a linear model.

Each installation is solved on its own. A gauge that has failed widens the prior of one or two
errors, which is a change of rank two or less to that solution.
"""

import math
from functools import cached_property, lru_cache
from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from . import priors
from .cholesky import factor, solve_lower
from .design import Design
from .evidence import GaugeFault
from .linearised import MEASURED, NOTHING, Linearised
from .model import Model

MOST_FAILURES: Final = 3  # our choice
WORTH_WEIGHING: Final = 3.0  # our choice
"""A failure counts if, before its cost, it comes within this log-likelihood of the best."""
TIE_DIGITS: Final = 4  # numerical
"""On two blades, one gauge reading high is the other reading low. Rounding is not to choose."""


class _System(NamedTuple):
    """One installation's equations, as places in ``Linearised.reduced``."""

    rows: np.ndarray
    """The parameters that it leaves free."""
    columns: np.ndarray
    """The same, then the right-hand sides."""
    ones: np.ndarray
    """In the table of those, where each reported parameter picks itself."""


class _Layout(NamedTuple):
    """Right-hand sides are the data, a column of zeros, each error that can fail, and one for
    each parameter that is reported."""

    systems: list[_System]
    sides: np.ndarray
    reported: np.ndarray
    pairs: list[tuple[int, int]]
    """The two sides of each gauge's fault."""
    products: np.ndarray
    """In the table of the sides' products: for each pair, its matrix and its part of the data."""


@lru_cache(maxsize=512)
def _layout(design: Design, free: bytes, faults: int, sensors: int, steps: int) -> _Layout:
    """``free`` by installation and dense parameter. The numbers are where parts end or begin."""
    frees = np.frombuffer(free, bool).reshape(len(priors.INSTALLATIONS), -1)
    size, errors = frees.shape[1] + 2, [design.errors_of(fault) for fault in design.gauge_faults]
    failing = [error for own in errors for error in own]
    reported = np.r_[np.arange(faults), steps + frees[0, steps:].nonzero()[0]]
    sides = np.r_[MEASURED, NOTHING, sensors + np.array(failing, int), [NOTHING] * len(reported)]
    first, systems = len(sides) - len(reported), []
    for rows in (each.nonzero()[0] for each in frees):
        row, side = (rows[:, None] == reported).nonzero()
        ones = row * (len(rows) + len(sides)) + len(rows) + first + side
        systems.append(_System(rows, np.r_[rows, sides % size], ones))
    pairs = [(2 + failing.index(a), 2 + failing.index(b[0]) if b else 1) for a, *b in errors]
    a, b = np.array(pairs, int).reshape(-1, 2).T
    products = np.array([a * len(sides) + a, a * len(sides) + b, b * len(sides) + b, a, b])
    return _Layout(systems, sides % size, reported, pairs, products)


class _Solution(NamedTuple):
    lower: FloatArray
    solved: FloatArray
    """The right-hand sides, divided by that factor."""
    taken: FloatArray
    """What the parameters take of the sides' products."""
    volume: float


def _solve(table: FloatArray, system: _System, precisions: FloatArray) -> _Solution:
    own, count = table.take(system.rows, 0).take(system.columns, 1), len(system.rows)
    own.ravel()[:: own.shape[1] + 1] += precisions
    own.put(system.ones, 1)
    lower = factor(own[:, :count])
    solved = solve_lower(lower, own[:, count:])
    return _Solution(lower, solved, solved.T.dot(solved), sum(np.log(lower.diagonal()).tolist()))


class Hypothesis:
    """The parameters that are not ``free`` stay at ``mean``. The others' priors centre on zero."""

    def __init__(self, model: Model, mean: FloatArray, free: np.ndarray) -> None:
        self.mean, self.free, self.sds = mean, free, model.installations * free[: model.dense]
        self.is_centred = not mean.any()
        at = model.places
        parts = at["faults"].stop, at["sensors"].start, at["drift"].stop
        self.layout = _layout(model.design, (self.sds > 0).tobytes(), *parts)
        sds = np.where(self.sds > 0, self.sds, 1)
        self.precisions = [
            sd[each.rows] ** -2 for sd, each in zip(sds, self.layout.systems, strict=True)
        ]
        kinds = [row.tobytes() for row in self.sds]
        self.twins = [kinds.index(kind) for kind in kinds]
        """For each installation, the first that these sensors cannot tell from it."""
        self.costs = priors.INSTALLATION_COSTS + np.log(sds).sum(axis=1)
        """Each installation's, with the volume of its prior."""


class State(NamedTuple):
    score: float
    """The log-likelihood, less the costs."""
    chi_square: float
    installation: int
    failed: GaugeFault | None = None
    sides: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    """The failure's part of its errors."""
    doubt: tuple[float, ...] = ()
    """The covariance of that, by rows."""
    size: float = 0.0
    """The whole of its first error."""


class Explanation(NamedTuple):
    """One state, with all its parameters."""

    score: float
    chi_square: float
    installation: int
    failed: GaugeFault | None
    parameters: FloatArray
    prior_sd: FloatArray


class Explanations:
    """One for each installation, then any that a failed gauge makes worth weighing."""

    def __init__(self, at: Linearised, hypothesis: Hypothesis) -> None:
        self.at, self.hypothesis = at, hypothesis
        layout, table = hypothesis.layout, at.reduced
        if not hypothesis.is_centred:
            table, mean = table.copy(), hypothesis.mean[: len(table) - 2]
            table[MEASURED] -= mean @ table[:MEASURED]
            table[:, MEASURED] -= table[:, :MEASURED] @ mean
        self._solved: list[_Solution] = []
        for twin, system, precisions in zip(
            hypothesis.twins, layout.systems, hypothesis.precisions, strict=True
        ):
            known = twin < len(self._solved)
            self._solved.append(self._solved[twin] if known else _solve(table, system, precisions))
        self._taken = np.array([each.taken for each in self._solved])
        volumes = [each.volume for each in self._solved]
        left = table.take(layout.sides, 0).take(layout.sides, 1) - self._taken
        chi_squares = left[:, 0, 0]
        scores = -chi_squares / 2 - volumes - hypothesis.costs - at.volume
        self.states = list(map(State, scores.tolist(), chi_squares.tolist(), range(len(left))))
        if layout.pairs:
            self.states += self._failures(left.reshape(len(left), -1).T[layout.products], scores)

    @cached_property
    def best(self) -> Explanation:
        return self.solved(max(self.states, key=lambda state: round(state.score, TIE_DIGITS)))

    def solved(self, state: State) -> Explanation:
        model, hypothesis = self.at.data.model, self.hypothesis
        (lower, solved, *_), layout = self._solved[state.installation], hypothesis.layout
        dense, prior_sd = hypothesis.mean[: model.dense].copy(), np.ones(model.size)
        prior_sd[: model.dense] = hypothesis.sds[state.installation]
        left = solved[:, 0]
        if state.failed:
            left = left - solved[:, state.sides] @ state.weights
        dense[layout.systems[state.installation].rows] = solve_lower(lower, left, adjoint=True)
        for side, weight in zip(state.sides, state.weights, strict=True):
            if (column := layout.sides[side]) < model.dense:
                dense[column] += weight
                prior_sd[column] = 1
        return Explanation(*state[:4], self.at.with_gains(dense), prior_sd)

    def reported(self) -> tuple[FloatArray, FloatArray]:
        """By state, the mean and covariance of the faults' parameters and the gauges' steps."""
        reported, plain = self.hypothesis.layout.reported, len(self._taken)
        taken = self._taken[[state.installation for state in self.states], -len(reported) :]
        means = taken[:, :, 0] + self.hypothesis.mean[reported]
        covariances = taken[:, :, -len(reported) :]
        if failures := self.states[plain:]:
            cross = np.array([taken[n][:, s.sides] for n, s in enumerate(failures, plain)])
            means[plain:] -= (cross @ np.array([s.weights for s in failures])[..., None])[..., 0]
            doubts = np.array([state.doubt for state in failures]).reshape(-1, 2, 2)
            covariances[plain:] += cross @ doubts @ cross.swapaxes(1, 2)
        return means, covariances

    def fall_short(self, chi_square: float) -> None:
        """Take off what the linear model promised and the true one did not keep."""
        self.states = [
            s._replace(score=s.score - chi_square / 2, chi_square=s.chi_square + chi_square)
            for s in self.states
        ]
        self.__dict__.pop("best", None)

    def _failures(self, products: FloatArray, scores: FloatArray) -> list[State]:
        """``products`` by term, gauge's fault and installation. All are ranked as if a failure
        added a whole unit to each error's variance, and the best are then weighed exactly."""
        a, b, d, x, y = products
        a, d = a + 1, d + 1
        volumes = a * d - b * b
        gains = (d * x * x - 2 * b * x * y + a * y * y) / volumes - np.log(abs(volumes))
        ranks = (gains / 2 + scores).T.ravel()
        best = (-ranks.round(TIE_DIGITS)).argsort(kind="stable")[:MOST_FAILURES].tolist()
        bar = max(ranks[best[0]] - priors.GAUGE_FAULT_COST, *scores.tolist()) - WORTH_WEIGHING
        chosen = (divmod(number, len(a)) for number in best if ranks[number] > bar)
        return [self._failure(i, f, *products[:, f, i].tolist()) for i, f in chosen]

    def _failure(self, installation: int, fault: int, *products: float) -> State:
        layout, sound = self.hypothesis.layout, self.states[installation]
        (a, b, d, x, y), sides = products, layout.pairs[fault]
        sds = self.hypothesis.sds[installation]
        # What must be added to each error's variance to make it one.
        p, q = (1 - float(sds[layout.sides[side]]) ** 2 if side > 1 else 0.0 for side in sides)
        volume = (1 + a * p) * (1 + d * q) - b * b * p * q
        if not volume > 0:
            raise np.linalg.LinAlgError("not positive definite")
        size, other = ((1 + d * q) * x - b * q * y) / volume, ((1 + a * p) * y - b * p * x) / volume
        taken, shared = x * p * size + y * q * other, -b * p * q / volume
        return State(
            score=sound.score + (taken - math.log(volume)) / 2 - priors.GAUGE_FAULT_COST,
            chi_square=sound.chi_square - taken,
            installation=installation,
            failed=self.at.data.model.design.gauge_faults[fault],
            sides=sides,
            weights=(p * size, q * other),
            doubt=(p * (1 + d * q) / volume, shared, shared, q * (1 + a * p) / volume),
            size=size,
        )
