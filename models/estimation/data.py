"""The cells that a model is fitted to, with their noise, under each wiring of the sensors."""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray
from .cholesky import diagonals, identity
from .model import Model
from .noise import Noise, covariance, unmixed
from .wiring import wirings_of


class Data(NamedTuple):
    """Arrays run over cells and observables. A value that is not present is zero."""

    model: Model
    wiring: int
    present: np.ndarray
    values: ComplexArray
    noise: ComplexArray
    """The covariance of the real parts."""


class Readings:
    """The cells as the sensors read them."""

    def __init__(self, model: Model, noise: Noise) -> None:
        self._model, self._noise, self._floor = model, noise, model.floor()
        self._values = unmixed(model.design, model.cells.values, [noise])
        self._variances = np.where(np.isnan(model.cells.variances), 1, model.cells.variances)
        if model.gains.noise is not None:
            self._variances = noise.with_unknown_leaks(model.design, self._variances)

    def wired(self, wiring: int) -> Data:
        model, design, signature = self._model, self._model.design, self._model.gains.noise
        wirings = wirings_of(design.names)
        values = wirings.vectors(self._values, wiring)
        present = ~np.isnan(values)
        if signature is None:
            read = covariance(design, self._variances, self._noise.products, model.phases)
        else:
            read = covariance(design, self._variances, wirings.matrices(signature, wiring), None)
        related = present * model.producing
        shares = np.maximum(related[:, :, None] * related[:, None], identity(len(design.names)))
        noise = np.multiply(wirings.matrices(read, wiring), design.noise_share * shares, order="C")
        diagonals(noise)[:] += design.noise_share * wirings.vectors(self._floor, wiring, 2)
        return Data(model, wiring, present, np.where(present, values, 0), noise)
