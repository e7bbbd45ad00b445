"""The model that is fitted to a session's evidence, in degrees and complex numbers.

For each cell and observable, with ``u = A(trim) + A(pitch error) + play``::

    mean = level · shape · (exp(stray) · (u + curvature · A(δ²)) + bias) + mass_gain · mass + noise

This is Bertelè 2018's ``z = g · u``, with everything that makes it inexact given a name and a
prior. Every term is linear in real parameters, scaled so that their priors are standard normal.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..asymmetry import asymmetry
from . import noise
from .evidence import Evidence, Point, speed_scale
from .priors import CURVATURE_SD_PER_DEG, Prior, loadings
from .traits import GAUGE_MEANS, SWAYING, TRAITS

ERROR_SD_DEG: Final = 2.5
PLAY_SD_DEG: Final = 0.025
"""How far the blades may sit from where they were sent."""
WEATHER_SHARE: Final = 0.25
"""Of a gain's straying, what shear, yaw error and turbulence add from one visit to the next."""
MASS_CHANGE_SHARE: Final = 0.5
FREE_LEVEL: Final = 30.0
"""An unknown level's prior, as a multiple of the observable's size for each degree: flat."""
MAX_MODES: Final = 6
COMPLEX: Final = np.array([1, 1j]) / np.sqrt(2)


class Term(NamedTuple):
    offset: ComplexArray
    """By cell and observable."""
    slope: ComplexArray
    """By cell, observable and parameter."""
    place: slice
    """Of its parameters among all."""


class Design:
    """The evidence as arrays, and the model's terms."""

    def __init__(
        self, evidence: Evidence, priors: Sequence[Prior], reference: Point, shared_sd: float
    ) -> None:
        cells = [(v, cell) for v, visit in enumerate(evidence.visits) for cell in visit.cells]
        self.names, self.priors, self.reference = evidence.names, priors, reference
        self.blades = len(evidence.visits[0].trim_deg)
        self.visit = np.array([visit for visit, _ in cells])
        self.points = [cell.point for _, cell in cells]
        self.means = np.array([cell.mean for _, cell in cells])
        self.trims = asymmetry([visit.trim_deg for visit in evidence.visits])[self.visit]
        self.shape = self._of_priors("shape")
        self.variance = noise.variances(evidence)
        unmixing = np.linalg.inv(np.linalg.cholesky(noise.correlation(evidence)))
        self._whitening = unmixing / np.sqrt(self.variance / 2)[:, None, :]

        self.size = 0
        self.plane = np.array([1.0]) if self.blades == 2 else COMPLEX
        """The directions in which this rotor's asymmetry can lie."""
        self.error = self._term(0, ERROR_SD_DEG * self.plane)
        self.mass = self._term(0, self._of_priors("mass_gain")[..., None] * self.plane)
        self.leak = self._term(0, self._mass_leaks())
        self.gauges = {name: self._gauge(name) for name in GAUGE_MEANS if name in self.names}
        self.nuisances = self.size
        """The parameters up to here are those whose priors an explanation changes."""
        self.level = self._levels()
        self.play = self._term(0, self._play())
        self.stray = self._term(0, self._strays(shared_sd))
        self.curvature = self._term(self._of_priors("curvature"), self._curvatures())

    def value(self, term: Term, parameters: FloatArray) -> ComplexArray:
        return term.offset + term.slope @ parameters[term.place]

    def residuals(self, parameters: FloatArray) -> FloatArray:
        """By cell, in standard deviations."""
        return self._whiten((self.means - self._predict(parameters)[0])[..., None])[..., 0]

    def jacobian(self, parameters: FloatArray) -> FloatArray:
        """Of the prediction, whitened like the residuals."""
        _, partials = self._predict(parameters)
        slopes = np.zeros((*self.means.shape, self.size), complex)
        for term, direct, mirrored in partials:
            slopes[..., term.place] = direct[..., None] * term.slope
            if mirrored is not None:
                slopes[..., term.place] += mirrored[..., None] * term.slope.conj()
        return self._whiten(slopes)

    def _predict(
        self, parameters: FloatArray
    ) -> tuple[ComplexArray, list[tuple[Term, ComplexArray, ComplexArray | None]]]:
        """The prediction, and its derivatives by each term and by that term's conjugate."""
        error, play, level, stray, curvature, mass = (
            self.value(term, parameters)
            for term in (self.error, self.play, self.level, self.stray, self.curvature, self.mass)
        )
        biases = [self.leak, *self.gauges.values()]
        bias = sum(self.value(term, parameters) for term in biases)
        u = self.trims[:, None] + error + play
        # A(δ²) is conj(u)²/3 for three blades, and zero for two or four.
        half_square = u.conj() * (1 / 3 if self.blades == 3 else 0)
        scale, growth = level * self.shape, np.exp(stray)
        response = growth * (u + curvature * half_square * u.conj())
        by_u = (scale * growth, scale * growth * curvature * 2 * half_square)
        partials = [
            (self.error, *by_u),
            (self.play, *by_u),
            (self.level, self.shape * (response + bias), None),
            (self.stray, scale * response, None),
            (self.curvature, scale * growth * half_square * u.conj(), None),
            (self.mass, np.ones_like(scale), None),
            *((term, scale, None) for term in biases),
        ]
        return scale * (response + bias) + mass, partials

    def _whiten(self, values: ComplexArray) -> FloatArray:
        white = self._whitening @ values
        return np.concatenate([white.real, white.imag], axis=1)

    def _term(self, offset: ComplexArray | float, slope: np.ndarray) -> Term:
        count = slope.shape[-1]
        self.size += count
        return Term(
            np.broadcast_to(offset, self.means.shape).astype(complex),
            np.broadcast_to(slope, (*self.means.shape, count)).astype(complex),
            slice(self.size - count, self.size),
        )

    def _of_priors(self, field: str) -> np.ndarray:
        return np.stack([getattr(prior, field) for prior in self.priors], axis=1)

    def _each_its_own(self, slopes: Sequence[np.ndarray]) -> ComplexArray:
        """Slopes by cell and parameter, one for each observable, with no parameter in common."""
        eye = np.eye(len(self.names))
        parts = [own[:, None, :] * eye[o][:, None] for o, own in enumerate(slopes)]
        return np.concatenate(parts, axis=-1)

    def _levels(self) -> Term:
        sizes = np.sqrt(np.mean((abs(self.means) ** 2 + self.variance) / abs(self.shape) ** 2, 0))
        sds = [
            FREE_LEVEL * size if prior.level_sd is None else prior.level_sd * abs(prior.level)
            for prior, size in zip(self.priors, sizes, strict=True)
        ]
        slopes = [np.tile(sd * COMPLEX, (len(self.points), 1)) for sd in sds]
        return self._term(np.array([p.level for p in self.priors]), self._each_its_own(slopes))

    def _play(self) -> ComplexArray:
        """Counted from the present visit, so that the error is the one in effect now."""
        visits = np.eye(self.visit[-1] + 1)
        since = (visits - visits[-1])[self.visit]
        return np.kron(since, PLAY_SD_DEG * self.plane)[:, None, :]

    def _mass_leaks(self) -> ComplexArray:
        steady = np.ones((len(self.points), 1))
        changing = np.hstack([steady, MASS_CHANGE_SHARE * np.eye(self.visit[-1] + 1)[self.visit]])
        return self._each_its_own(
            [
                p.mass_leak_deg[:, None] * np.kron(changing if name in SWAYING else steady, COMPLEX)
                for name, p in zip(self.names, self.priors, strict=True)
            ]
        )

    def _gauge(self, name: str) -> Term:
        """An offset is the same in every wind, so it looks like less pitch where gains are high."""
        own = self.names.index(name)
        gain = self.shape[:, own] * [speed_scale([name], point)[0] for point in self.points]
        slope = np.zeros((*self.means.shape, len(self.plane)), complex)
        slope[:, own] = np.outer(gain[0] / gain, self.plane)
        return self._term(0, slope)

    def _strays(self, shared_sd: float) -> ComplexArray:
        """A Gaussian process over the operating point, which is zero at the reference."""
        points = [self.reference, *self.points]
        kernel = np.exp(-0.5 * np.array([[a.distance(b) for a in points] for b in points]) ** 2)
        kernel = kernel[1:, 1:] - kernel[:1, 1:] - kernel[1:, :1] + kernel[0, 0]
        kernel += WEATHER_SHARE**2 * (self.visit[:, None] == self.visit)
        values, vectors = np.linalg.eigh(kernel)
        modes = (vectors * np.sqrt(values.clip(0)))[:, -MAX_MODES:]
        shared = [prior.shared_sd * modes for prior in self.priors]
        common = [np.full((len(modes), 1), shared_sd)] * len(self.priors)
        own = [
            np.hstack([p.size_sd[:, None] * modes, 1j * p.phase_sd[:, None] * modes])
            for p in self.priors
        ]
        parts = [np.stack(shared, axis=1), np.stack(common, axis=1), self._each_its_own(own)]
        return np.concatenate(parts, axis=-1)

    def _curvatures(self) -> ComplexArray:
        sd = CURVATURE_SD_PER_DEG * (0.3 + 0.7 * loadings(self.points))[:, None]
        own = [sd * (0.2 + 8 * TRAITS[name].size_sd) * COMPLEX for name in self.names]
        shared = np.stack([sd] * len(self.names), axis=1)
        return np.concatenate([shared, self._each_its_own(own)], axis=-1, dtype=complex)
