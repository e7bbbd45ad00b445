"""Learning a signature from blocks with known faults.

Gains are piecewise linear along the turbine's operating curve, with a penalty on their bending.
All observables share one penalty, so the gains' errors keep the noise's correlations and cancel
where the noise does. The penalty is the one that best predicts each recording from the others,
and what those predictions miss beyond noise becomes the gains' stated error.
"""

import itertools
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import ComplexArray, FloatArray
from .noise import CORRELATION
from .response import ERROR_PER_DISTANCE, MASS, NEAR, PITCH, coordinates, extent_of

NODE_SPACING: Final = 0.12
VARIANCE_WIDTH: Final = 0.15
CORRELATION_WIDTH: Final = 0.4
ERROR_WIDTH: Final = 0.5
BENDING_PENALTIES: Final = (0.1, 1.0, 10.0, 100.0)
"""In blocks of a typical fault."""
CURVATURE_PENALTY: Final = 20.0
LEAST_ERROR: Final = 0.01
PLACE_ERROR: Final = 0.08
"""How far turbulence, density and a hidden collective error shift a gain along the curve."""


@dataclass(frozen=True)
class Samples:
    """Blocks, along the first axis of every array."""

    values: ComplexArray
    """By observable."""
    faults: ComplexArray
    """A(δ), A(δ²) and A(mass), the first two times the air density's ratio."""
    points: FloatArray
    """Speed, pitch and power."""
    seconds: FloatArray
    recordings: np.ndarray


class Calibration(NamedTuple):
    """Arrays along the nodes."""

    points: FloatArray
    gains: ComplexArray
    """By row of ``Response.gains`` up to ``MASS``, and observable."""
    errors: FloatArray
    """Likewise."""
    support: FloatArray
    """By row."""
    reach: FloatArray
    """By row: how far along the curve the nearest block with that fault lies."""
    noise: ComplexArray
    misfit: float
    """The whitened residual when each recording is predicted from the others: 1 is pure noise."""


class Curve:
    """The operating curve that the blocks trace, and each block's place on it."""

    def __init__(self, points: FloatArray) -> None:
        speed, pitch, power = coordinates(points, extent_of(points)).T
        # Pitch orders the curve only at full load: some controllers also raise it in light wind.
        load = np.where(np.isnan(power), (speed / 2) ** 8, power**2)
        self.places: FloatArray = speed + np.nan_to_num(power) + np.nan_to_num(pitch) * load
        low, high = np.quantile(self.places, [0.005, 0.995])
        self.nodes = np.linspace(low, high + 1e-6, max(round((high - low) / NODE_SPACING), 1) + 1)
        self.hats = np.stack(
            [np.interp(self.places, self.nodes, e) for e in np.eye(len(self.nodes))], 1
        )
        self.points = np.stack([self.trace(column) for column in points.T], axis=1)

    def nearness(self, width: float) -> FloatArray:
        """Weights of the blocks at each node, widened where blocks are few."""
        gaps = abs(self.nodes[:, None] - self.places)
        enough = np.sort(gaps, axis=1)[:, min(round(80 * width), len(self.places) - 1)]
        weights = np.exp(-0.5 * (gaps / np.maximum(enough, width)[:, None]) ** 2)
        return weights / weights.sum(axis=1, keepdims=True)

    def trace(self, values: FloatArray, stiffness: float = 0.01) -> FloatArray:
        """At each node, the usual level of a quantity that every block has."""
        known = ~np.isnan(values)
        if not known.any():
            return np.full(len(self.nodes), np.nan)
        hats, slope = self.hats[known], np.diff(np.eye(len(self.nodes)), axis=0)
        return np.linalg.solve(hats.T @ hats + stiffness * slope.T @ slope, hats.T @ values[known])


def calibrate(samples: Samples, curve: Curve) -> Calibration:
    problem = _Problem(samples, curve)
    noise = problem.noise(problem.residuals((1.0, 1.0)))
    problem.weigh(noise)
    trials = {
        penalties: problem.misfit(problem.held_out(penalties), noise)
        for penalties in itertools.product(BENDING_PENALTIES, repeat=2)
    }
    penalties = min(trials, key=lambda key: trials[key])
    noise = problem.noise(problem.residuals(penalties))
    problem.weigh(noise)
    smoother = problem.smoother(penalties)
    shape = (3, len(curve.nodes), -1)
    units = problem.units(curve.points[:, 0]).T[..., None]
    gains = (smoother @ samples.values).reshape(shape) * units
    # A gain's variance is that of the blocks, through the smoother, against the noise at its node.
    level = problem.level(noise)
    variance = (abs(smoother) ** 2 @ (curve.hats @ level / samples.seconds)).reshape(shape)
    support = 1 / np.maximum(CORRELATION * (variance * units**2)[..., 0] / level, 1e-300)
    errors = problem.errors(problem.held_out(penalties), noise, gains)
    errors = np.hypot(errors, PLACE_ERROR * abs(np.gradient(gains, curve.nodes, axis=1)))
    gaps = abs(curve.nodes[:, None] - curve.places)
    reach = np.stack([gaps[:, fault != 0].min(axis=1, initial=1) for fault in samples.faults.T])
    # No recording can be held out where there is none, so there the gains are a guess.
    errors = np.hypot(
        errors, ERROR_PER_DISTANCE * np.maximum(reach - NEAR, 0)[..., None] * abs(gains)
    )
    gains, errors = gains.swapaxes(0, 1), errors.swapaxes(0, 1)
    return Calibration(curve.points, gains, errors, support.T, reach.T, noise, trials[penalties])


def whitened_misfit(samples: Samples, curve: Curve, like: Calibration) -> ComplexArray:
    """Residuals of a smooth fit, whitened by the noise of ``like``: for finding unknown faults."""
    problem = _Problem(samples, curve)
    problem.weigh(like.noise)
    return problem.whiten(problem.residuals((10.0, 10.0)), like.noise).ravel()


class _Problem:
    def __init__(self, samples: Samples, curve: Curve) -> None:
        self.samples, self.curve = samples, curve
        sizes = abs(samples.faults).max(axis=0)
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        regressors = samples.faults * self.units(samples.points[:, 0])
        self.matrix = (regressors[:, :, None] * curve.hats[:, None]).reshape(len(regressors), -1)
        self.weights = samples.seconds / samples.seconds.mean()

    def units(self, speed: FloatArray) -> FloatArray:
        """Aerodynamic gains go with the square of speed: fit what is left, for faults of size 1."""
        square = (speed / self.samples.points[:, 0].max()) ** 2
        return np.stack([square, square, np.ones_like(square)], axis=1) / self._sizes

    def level(self, noise: ComplexArray) -> FloatArray:
        """One figure for the noise at each node: the geometric mean over the observables."""
        level = np.exp(np.log(np.diagonal(noise, axis1=1, axis2=2).real).mean(axis=1))
        return level / np.median(level)

    def weigh(self, noise: ComplexArray) -> None:
        # The square root is a compromise: in quiet winds it is the gains that err, not the noise.
        seconds = self.samples.seconds
        self.weights = seconds / seconds.mean() / np.sqrt(self.curve.hats @ self.level(noise))

    def smoother(
        self, penalties: tuple[float, ...], keep: np.ndarray | float = 1.0
    ) -> ComplexArray:
        """The matrix that takes the blocks' values to the gains at the nodes."""
        eye = np.eye(len(self.curve.nodes))
        slope, bend = np.diff(eye, axis=0), np.diff(eye, 2, axis=0)
        smooth = bend.T @ bend + 0.02 * slope.T @ slope + 1e-9 * eye
        flat = CURVATURE_PENALTY * slope.T @ slope + 0.3 * eye
        penalty = block_diag(penalties[0] * smooth, flat, penalties[1] * smooth)
        weighted = self.matrix.conj().T * (self.weights * keep)
        return np.linalg.solve(weighted @ self.matrix + penalty, weighted)

    def residuals(self, penalties: tuple[float, ...]) -> ComplexArray:
        """Scaled up for the share of each block's noise that the fit absorbs."""
        smoother = self.smoother(penalties)
        absorbed = np.einsum("ij,ji->i", self.matrix, smoother).real
        residuals = self.samples.values - self.matrix @ (smoother @ self.samples.values)
        return residuals / np.sqrt(np.maximum(1 - absorbed, 0.1))[:, None]

    def held_out(self, penalties: tuple[float, ...]) -> ComplexArray:
        """Each recording less its prediction from the others, if those hold its kind of fault."""
        values, faults = self.samples.values, self.samples.faults[:, [PITCH, MASS]] != 0
        residuals = self.residuals(penalties)
        for recording in np.unique(self.samples.recordings):
            own = self.samples.recordings == recording
            needed = faults[own].any(axis=0)
            if needed.any() and faults[~own].any(axis=0)[needed].all():
                gains = self.smoother(penalties, ~own) @ values
                residuals[own] = values[own] - self.matrix[own] @ gains
        return residuals

    def noise(self, residuals: ComplexArray) -> ComplexArray:
        """At each node: variances from near blocks, and correlations from a wider range."""
        scaled = residuals * np.sqrt(self.samples.seconds)[:, None]
        floor = 1e-12 * abs(self.samples.values).max(axis=0) ** 2 + 1e-40
        sd = np.sqrt(self.curve.nearness(VARIANCE_WIDTH) @ abs(scaled) ** 2 + floor)
        unit = scaled / (self.curve.hats @ sd)
        nearness = self.curve.nearness(CORRELATION_WIDTH)
        correlation = np.einsum("nb,bi,bj->nij", nearness, unit, unit.conj())
        # Few blocks for many observables would promise cancellations that are only chance.
        shrink = 0.003 + 0.5 * (unit.shape[1] * (nearness**2).sum(axis=1)) ** 2
        correlation += shrink[:, None, None] * np.eye(unit.shape[1])
        scale = sd / np.sqrt(np.diagonal(correlation, axis1=1, axis2=2).real)
        return correlation * scale[:, :, None] * scale[:, None, :]

    def whiten(self, residuals: ComplexArray, noise: ComplexArray) -> ComplexArray:
        covariance = np.tensordot(self.curve.hats, noise, 1) / self.samples.seconds[:, None, None]
        return np.linalg.solve(np.linalg.cholesky(covariance), residuals[..., None])[..., 0]

    def misfit(self, residuals: ComplexArray, noise: ComplexArray) -> float:
        squares = (abs(self.whiten(residuals, noise)) ** 2).mean(axis=1)
        return float(np.expm1(np.log1p(squares).mean()))

    def errors(
        self, held_out: ComplexArray, noise: ComplexArray, gains: ComplexArray
    ) -> FloatArray:
        """What the held-out recordings miss beyond their noise, for each unit of their fault."""
        samples, curve = self.samples, self.curve
        variances = (
            curve.hats @ np.diagonal(noise, axis1=1, axis2=2).real / samples.seconds[:, None]
        )
        beyond = np.zeros(held_out.shape)
        for recording in np.unique(samples.recordings):
            own = samples.recordings == recording
            chance = 2 * CORRELATION * variances[own].mean(axis=0) / own.sum()
            beyond[own] = abs(held_out[own].mean(axis=0)) ** 2 - chance
        errors = np.zeros(gains.shape)
        for row in (PITCH, MASS):
            squares = abs(samples.faults[:, row]) ** 2
            nearness = curve.nearness(ERROR_WIDTH) * (squares > 0) + 1e-200
            size = abs(curve.hats @ gains[row]) ** 2 * squares[:, None]
            relative = nearness @ np.maximum(beyond, 0) / (nearness @ size + 1e-300)
            errors[row] = abs(gains[row]) * np.sqrt(np.minimum(relative, 4) + LEAST_ERROR**2)
        return errors
