"""The model's normal equations at one set of parameters.

Three parameters in four are errors of one gain. They are complex, they touch one observable each,
and every hypothesis leaves them free. So they are integrated out here, once, and all that follows
works on the few that are left: the ``dense`` ones.
"""

from functools import cached_property
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .cholesky import diagonals, factor, identity, inverse, solve_lower, whitening
from .data import Data

NEAR: Final = 12.0  # numerical
"""In χ²: a change of fault that needs no new slopes."""
MEASURED, NOTHING = -2, -1
"""The rows after the dense parameters' slopes: the data that all parameters together must explain,
as the linear model has it, and zeros."""


class Linearised:
    def __init__(self, data: Data, parameters: FloatArray) -> None:
        model = data.model
        self.data, self.parameters, self.bend = data, parameters, model.bend(parameters)
        at = model.predict(parameters, self.bend)
        covariance = data.noise.copy()
        self._variances = diagonals(covariance)
        self._variances += model.variances(at, self.bend) * model.design.noise_share
        white = whitening(covariance)
        self.volume = -2 * np.log(diagonals(white).real[data.present]).sum()
        """What the determinants so far take off a log-likelihood."""
        self._white = white * data.present[:, :, None]

        apart = data.values - at.value
        table = np.concatenate([model.slopes(at), model.gauge_effects, [apart, 0 * apart]])
        whitened = np.empty_like(table)
        np.matmul(table.swapaxes(0, 1), self._white, out=whitened.swapaxes(0, 1))
        self.rows = whitened.reshape(len(table), -1).view(float)
        """By parameter; then by cell, observable, and real and imaginary part."""
        self.residuals = self.rows[MEASURED].copy()
        self.rows[MEASURED] += parameters[: model.dense] @ self.rows[:MEASURED]

        # A fault of no size feels none of its gains' errors.
        pitch, mass = (np.count_nonzero(each) > 0 for each in at.asymmetries)
        self._felt = slice(not pitch, 1 + mass)
        if pitch or mass:
            errors = (model.gain_errors * at.asymmetries[:, :, None])[self._felt]
            self._errors = errors.transpose(1, 3, 0, 2).reshape(*apart.shape, -1)
            self._answers = (at.mix * at.factor[:, None]) @ self._white
            self.rows[MEASURED] += self._of_gains(self._gathered(parameters[model.dense :]))
        self.information = self.reduced = self.rows @ self.rows.T
        """Of ``rows``: with the gains' errors held where they are, and with them integrated out."""
        self._lower: ComplexArray | None = None
        if pitch or mass:
            self._integrate_gains(whitened)

    def residuals_at(self, parameters: FloatArray) -> FloatArray:
        """Of the whole model there, under this noise."""
        if (parameters == self.parameters).all():
            return self.residuals
        apart = self.data.values - self.data.model.predict(parameters, self.bend).value
        return (apart[:, None] @ self._white).ravel().view(float)

    def holds_at(self, parameters: FloatArray) -> bool:
        """Whether the faults there are so like these that the gains' errors count alike."""
        faults = slice(self.data.model.places["scale"].stop)
        moved = parameters[faults] - self.parameters[faults]
        return bool(moved @ self.information[faults, faults] @ moved < NEAR)

    def with_gains(self, dense: FloatArray) -> FloatArray:
        """All the parameters, with the gains' errors that go best with the dense ones."""
        model = self.data.model
        parameters = np.zeros(model.size)
        parameters[: model.dense] = dense
        if self._lower is not None:
            left = self._coupling[:, MEASURED] - self._coupling[:, :MEASURED] @ dense
            gains = self._by_observable(parameters[model.dense :])[:, self._felt]
            gains[:] = solve_lower(self._lower, left, adjoint=True).reshape(gains.shape)
        return parameters

    def posterior(self, prior_sd: FloatArray, known_gains: bool = False) -> FloatArray:
        """The covariance of the dense parameters."""
        size, table = self.data.model.dense, self.information if known_gains else self.reduced
        free = prior_sd[:size].nonzero()[0]
        scale, covariance = prior_sd[free, None] * prior_sd[free], np.zeros((size, size))
        lower = factor(table.take(free, 0).take(free, 1) * scale + identity(len(free)))
        covariance[free[:, None], free] = inverse(lower) * scale
        return covariance

    def variance(self, slope: FloatArray, posterior: FloatArray) -> float:
        """Of a linear function of all the parameters."""
        size = self.data.model.dense
        dense, own = slope[:size], float(slope[size:] @ slope[size:])
        if self._lower is not None:
            prior = self._gathered(slope[size:]).ravel()
            left = solve_lower(self._lower, prior)
            own += np.vdot(left, left).real - np.vdot(prior, prior).real
            dense = dense - (left.conj() @ self._coupling[:, :MEASURED]).real
        return float(own + dense @ posterior @ dense)

    def effect(self, change: FloatArray) -> FloatArray:
        """On the whitened data, of a change in the dense parameters that the gains follow."""
        effect = change @ self.rows[:MEASURED]
        if self._lower is None:
            return effect
        gains = solve_lower(self._lower, self._coupling[:, :MEASURED] @ change, adjoint=True)
        return effect - self._of_gains(gains.reshape(self._errors.shape[1:]))

    @cached_property
    def noise_shares(self) -> FloatArray:
        """Of each variance, what more data would lessen."""
        return diagonals(self.data.noise).real / self._variances.real

    def _by_observable(self, gains: FloatArray) -> ComplexArray:
        """A view of the gains' errors, by observable, fault and shape."""
        return gains.view(complex).reshape(2, -1, self.data.values.shape[1]).transpose(2, 0, 1)

    def _gathered(self, gains: FloatArray) -> ComplexArray:
        return self._by_observable(gains)[:, self._felt].reshape(self._errors.shape[1:])

    def _of_gains(self, gains: ComplexArray) -> FloatArray:
        return ((self._errors * gains).sum(axis=2)[:, None] @ self._answers).ravel().view(float)

    def _integrate_gains(self, whitened: ComplexArray) -> None:
        """An error's slope is its size in a cell times its observable's ``_answers``, so its
        products are sums over the cells alone."""
        errors, back = self._errors, self._answers.conj()
        (cells, count, _), size = errors.shape, errors[0].size
        sums = errors.conj().transpose(1, 2, 0)
        among = (back @ self._answers.swapaxes(1, 2))[..., None] * errors[:, None]
        own = (sums @ among.reshape(cells, count, size).swapaxes(0, 1)).reshape(size, size)
        diagonals(own)[:] += 1
        self._lower = lower = factor(own)
        cross = sums @ (back @ whitened.transpose(1, 2, 0)).swapaxes(0, 1)
        self._coupling = solve_lower(lower, cross.reshape(size, -1))
        parts = self._coupling.T.view(float)
        self.reduced = self.information - parts @ parts.T
        self.volume += 2 * np.log(lower.diagonal().real).sum()
