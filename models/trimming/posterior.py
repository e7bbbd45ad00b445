"""What the evidence says of the pitch error, over every explanation of what else is there.

A heavy blade, or a gauge's offset, moves the trim at which each observable vanishes by a different
amount. So each *explanation* (how heavy, which gauge) is a prior on those shifts, and observables
that agree on one trim speak against all but the plainest. Explanations that the evidence cannot
rule out stay in the answer, as its width.
"""

from itertools import product
from typing import Final, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import ComplexArray, FloatArray
from .design import ERROR_SD_DEG, Design

MASS_UNITS: Final = {0.3: 0.75, 1.5: 0.15, 5.0: 0.08, 20.0: 0.02}
"""Sizes of mass imbalance and their chances. The last is ice, or a blade full of water."""
BALANCED_MASS_UNITS: Final = {0.03: 1.0}
GAUGE_OFFSETS_DEG: Final = {0.005: 0.78, 0.25: 0.12, 2.0: 0.1}
NO_FAULT_SD_DEG: Final = 0.035
MAX_ITERATIONS: Final = 12
CONVERGED: Final = 0.05
"""A fall in χ² that is not worth another step."""


class Mixture(NamedTuple):
    """The asymmetry of the pitch error in degrees: one normal distribution for each explanation."""

    weights: FloatArray
    means: FloatArray
    covariances: FloatArray
    """With ``means``, over the real and imaginary parts, or only the real for two blades."""

    @property
    def mean(self) -> complex:
        return complex(*(self.weights @ self.means))

    @property
    def sd(self) -> float:
        """The root mean square distance from ``mean``."""
        apart = ((self.means - self.weights @ self.means) ** 2).sum(axis=1)
        return float(np.sqrt(self.weights @ (apart + np.trace(self.covariances, 0, 1, 2))))

    @property
    def likeliest_sd(self) -> float:
        """Likewise if the likeliest explanation is true: the part that comes from noise."""
        return float(np.sqrt(np.trace(self.covariances[self.weights.argmax()])))

    def chance_of(self, error: complex) -> float:
        """That the error is just this, had that been as likely as not before any evidence."""
        dimensions = self.means.shape[1]
        point = np.array([error.real, error.imag])[:dimensions]
        widened = self.covariances + np.eye(dimensions) * NO_FAULT_SD_DEG**2 / dimensions
        away = point - self.means
        squares = np.einsum("hi,hij,hj->h", away, np.linalg.inv(widened), away)
        after = self.weights @ (np.exp(-squares / 2) / np.sqrt(np.linalg.det(widened)))
        variance = ERROR_SD_DEG**2 / dimensions
        before = np.exp(-(abs(error) ** 2) / variance / 2) / variance ** (dimensions / 2)
        return float(after / (after + before))


class Posterior(NamedTuple):
    error: Mixture
    mass_units: float
    levels: ComplexArray
    level_sds: FloatArray
    """Relative."""
    patience: float
    """The share of the error's sd that would go if the present visit were twice as long."""
    misfit: float
    """By how many of its own standard deviations χ² is over what noise alone gives."""


class _Explanations(NamedTuple):
    chances: FloatArray
    mass_units: FloatArray
    variances: FloatArray
    """By explanation and nuisance parameter."""


def fit(design: Design, guess: complex, mass_balanced: bool) -> Posterior:
    """Descend to the most likely parameters, weighing the explanations again on the way."""
    explanations = _explanations(design, mass_balanced)
    parameters = _start(design, guess)
    variances = np.ones(design.size)
    variances[: design.nuisances] = explanations.chances @ explanations.variances
    parameters = _descend(design, parameters, variances)
    weights = _weigh(design, parameters, explanations).weights
    variances[: design.nuisances] = weights @ explanations.variances
    parameters = _descend(design, parameters, variances)
    error = _weigh(design, parameters, explanations)
    slopes, residuals = design.jacobian(parameters), design.residuals(parameters)
    information = _gram(slopes) + np.diag(1 / variances)
    covariance = np.linalg.inv(information)
    later = np.linalg.inv(information + _gram(slopes[design.visit == design.visit[-1]]))
    now, then = (each.diagonal()[design.error.place].sum() for each in (covariance, later))
    levels = design.value(design.level, parameters)[0]
    level_variances = abs(design.level.slope[0]) ** 2 @ covariance.diagonal()[design.level.place]
    chi_square = _cost(design, parameters, variances)
    return Posterior(
        error=error,
        mass_units=float(error.weights @ explanations.mass_units),
        levels=levels,
        level_sds=np.sqrt(level_variances) / np.maximum(abs(levels), 1e-300),
        patience=float(1 - np.sqrt(then / now)),
        misfit=float((chi_square - residuals.size) / np.sqrt(2 * residuals.size)),
    )


def _explanations(design: Design, mass_balanced: bool) -> _Explanations:
    masses = BALANCED_MASS_UNITS if mass_balanced else MASS_UNITS
    causes = [masses.items(), *(GAUGE_OFFSETS_DEG.items() for _ in design.gauges)]
    table = np.array(list(product(*causes)))
    sizes, chances = table[..., 0], table[..., 1].prod(axis=1)
    sds = np.ones((len(table), design.nuisances))
    sds[:, design.mass.place] = sds[:, design.leak.place] = sizes[:, :1]
    for cause, gauge in enumerate(design.gauges.values(), start=1):
        sds[:, gauge.place] = sizes[:, cause, None]
    return _Explanations(chances, sizes[:, 0], sds**2)


def _start(design: Design, guess: complex) -> FloatArray:
    """The guessed error, and the unknown levels that go best with it."""
    parameters = np.zeros(design.size)
    parts = np.array([guess.real, guess.imag])[: len(design.plane)]
    parameters[design.error.place] = parts / (ERROR_SD_DEG * abs(design.plane))
    response = design.shape * (design.trims + guess)[:, None]
    weighted = response.conj() / design.variance
    levels = (weighted * design.means).sum(0) / ((weighted * response).sum(0) + 1e-300)
    free = [prior.level_sd is None for prior in design.priors]
    scaled = np.where(free, levels / abs(design.level.slope[0]).max(axis=1), 0)
    parameters[design.level.place] = scaled.view(float)
    return parameters


def _descend(design: Design, parameters: FloatArray, variances: FloatArray) -> FloatArray:
    """Gauss-Newton, with each step halved until it helps."""
    cost = _cost(design, parameters, variances)
    for _ in range(MAX_ITERATIONS):
        slopes = design.jacobian(parameters)
        pull = np.tensordot(design.residuals(parameters), slopes) - parameters / variances
        step = cho_solve(cho_factor(_gram(slopes) + np.diag(1 / variances)), pull)
        for share in 0.5 ** np.arange(10):
            with np.errstate(all="ignore"):
                fall = cost - _cost(design, parameters + share * step, variances)
            if fall > 0:
                parameters, cost = parameters + share * step, cost - fall
                break
        else:
            break
        if fall < CONVERGED:
            break
    return parameters


def _weigh(design: Design, parameters: FloatArray, explanations: _Explanations) -> Mixture:
    """Each explanation's evidence and estimate, with the model taken as linear from here."""
    slopes = design.jacobian(parameters)
    information = _gram(slopes)
    pull = np.tensordot(design.residuals(parameters), slopes) + information @ parameters
    # The parameters whose priors all explanations share are integrated out once.
    own, rest = slice(design.nuisances), slice(design.nuisances, None)
    shared = information[rest, rest] + np.eye(design.size - design.nuisances)
    carried = cho_solve(cho_factor(shared), information[rest, own]).T
    pull = pull[own] - carried @ pull[rest]
    information = information[own, own] - carried @ information[rest, own]

    sds = np.sqrt(explanations.variances)
    scaled = information * sds[:, :, None] * sds[:, None, :] + np.eye(design.nuisances)
    place = design.error.place
    picks = np.tile(np.eye(design.nuisances)[:, place], (len(sds), 1, 1))
    solved = np.linalg.solve(scaled, np.concatenate([picks, (sds * pull)[..., None]], axis=-1))
    evidence = ((sds * pull * solved[..., -1]).sum(axis=1) - np.linalg.slogdet(scaled)[1]) / 2
    weights = explanations.chances * np.exp(evidence - evidence.max())
    unit = ERROR_SD_DEG * abs(design.plane[0])
    return Mixture(
        weights / weights.sum(), unit * solved[:, place, -1], unit**2 * solved[:, place, :-1]
    )


def _cost(design: Design, parameters: FloatArray, variances: FloatArray) -> float:
    return float((design.residuals(parameters) ** 2).sum() + (parameters**2 / variances).sum())


def _gram(slopes: FloatArray) -> FloatArray:
    rows = slopes.reshape(-1, slopes.shape[-1])
    return rows.T @ rows
