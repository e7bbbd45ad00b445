"""Generalised least squares for all faults at once, with the signature's own error in the noise."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .design import VALUE, Design, Gauge

LEFT_OUT_SIGMAS: Final = 1e5
ROUNDING: Final = 1e-13
"""Keeps matrices regular when readings are absurdly far from their signature."""
UNSHARED: Final = 0.02
MISFIT_ALLOWANCE: Final = 2.0
"""Standard deviations of χ² that pass before a poor fit widens the uncertainty."""


@dataclass(frozen=True)
class Averages:
    """The evidence, ready to fit. Every array's first axis is the range of operating points."""

    terms: ComplexArray
    noise: ComplexArray
    """The covariance of the averaged observables."""
    gain_noise: ComplexArray
    """By fault: the covariance of its gains' errors, where they follow the noise."""
    scale_sd: float
    doubt: FloatArray | None = None
    """The covariance of an accepted reference's parameters."""
    weighted_alike: bool = True
    """If not, a gauge's fault does not quite cancel between the averages of its observables."""


class Normal(NamedTuple):
    """Normal equations in parameters scaled by their priors, which are included."""

    matrix: FloatArray
    vector: FloatArray
    prior_sd: FloatArray
    total: float
    """χ² of the data if nothing is wrong."""
    freedom: int


class Fit(NamedTuple):
    parameters: FloatArray
    covariance: FloatArray


def normal_equations(
    design: Design,
    data: Averages,
    prior_sd: FloatArray,
    guess: FloatArray,
    left_out: Collection[Gauge] = (),
) -> Normal:
    """Linearise about ``guess``, whose faults also size the errors of the gains.

    A gauge that is left out has its guessed fault taken off, and any other reading discounted.
    """
    squares = design.fault_squares(guess)
    complex_noise = data.noise + np.einsum("f,rfij->rij", squares, data.gain_noise)
    diagonal = np.arange(len(design.names))
    complex_noise[:, diagonal, diagonal] += design.gain_variance(data.terms, squares)
    complex_noise *= design.noise_share
    noise = np.concatenate([_real(complex_noise.conj()), _real(1j * complex_noise.conj())], axis=1)
    marks = _real(design.marks(data.terms))
    if data.doubt is not None:
        noise += len(noise) * marks.swapaxes(1, 2) @ data.doubt @ marks
    sd = np.sqrt(np.diagonal(noise, axis1=1, axis2=2))
    for gauge in left_out:
        reach = _real(design.reach(gauge))
        size = LEFT_OUT_SIGMAS * (sd[:, None] * abs(reach)).max(axis=2, keepdims=True) * reach
        noise += size.swapaxes(1, 2) @ size
    values = _real(data.terms[:, VALUE] - design.curvature(data.terms, guess))
    for gauge in left_out:
        own = list(design.of_gauge(gauge))
        fault = guess[own] @ marks[:, own]
        values -= fault
        if not data.weighted_alike:
            unshared = np.tile(np.hypot(*np.split(UNSHARED * fault, 2, axis=1)), 2)
            noise += unshared[:, None] ** 2 * np.eye(len(unshared.T))
    columns = np.concatenate([marks * prior_sd[:, None], values[:, None]], axis=1) / sd[:, None]
    correlation = noise / (sd[:, None] * sd[:, :, None])
    correlation += ROUNDING * np.eye(len(sd.T))
    products = (columns @ np.linalg.solve(correlation, columns.swapaxes(1, 2))).sum(axis=0)
    freedom = len(noise) * max(2 * len(design.names) - 3 * len(left_out), 0)
    matrix = products[:-1, :-1] + np.diag(1 + 1e3 * ROUNDING * products.diagonal()[:-1])
    return Normal(matrix, products[:-1, -1], prior_sd, float(products[-1, -1]), freedom)


def solve(normal: Normal, chosen: Collection[int]) -> Fit:
    """Fit the ``chosen`` parameters with the rest at zero. A poor fit widens the covariance."""
    index = np.array(sorted(chosen), int)
    parameters, covariance = np.zeros(len(normal.vector)), np.zeros_like(normal.matrix)
    inverse = np.linalg.inv(normal.matrix[np.ix_(index, index)])
    parameters[index] = inverse @ normal.vector[index]
    misfit = normal.total - float(parameters @ normal.vector)
    covariance[np.ix_(index, index)] = inverse * excess(misfit, normal.freedom - len(index))
    return Fit(parameters * normal.prior_sd, covariance * np.outer(*[normal.prior_sd] * 2))


def excess(chi_square: float, freedom: int) -> float:
    """By how much a misfit exceeds what chance allows, and 1 if it does not."""
    freedom = max(freedom, 2)
    return max(chi_square / (freedom + MISFIT_ALLOWANCE * (2 * freedom) ** 0.5), 1.0)


def _real(values: ComplexArray) -> FloatArray:
    return np.concatenate([values.real, values.imag], axis=-1)
