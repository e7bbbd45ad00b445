"""Learning a signature from blocks with known faults.

Gains are piecewise linear along the turbine's operating curve, with a penalty on their bending.
All loads share one penalty, so that their gains' errors keep the noise's correlations and cancel
where the noise does; each accelerometer has its own, since a tower mode may bend it sharply. A
penalty is the one that best predicts each recording from the others, and what those predictions
miss beyond noise becomes the gains' stated error.
"""

import itertools
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import ComplexArray, FloatArray
from ..estimation.noise import CORRELATION
from ..estimation.response import ERROR_PER_DISTANCE, MASS, NEAR, PITCH
from .curve import Curve

VARIANCE_WIDTH: Final = 0.15  # our choice, checked by accuracy.py
CORRELATION_WIDTH: Final = 0.4  # our choice, checked by accuracy.py
ERROR_WIDTH: Final = 0.5  # our choice, checked by accuracy.py
BENDING_PENALTIES: Final = (0.1, 1.0, 10.0, 100.0)  # our choice, checked by accuracy.py
"""In blocks of a typical fault."""
CURVATURE_PENALTY: Final = 20.0  # our choice, checked by accuracy.py
LEAST_ERROR: Final = 0.01  # our choice, checked by accuracy.py
PLACE_ERROR: Final = 0.08  # our choice, checked by accuracy.py
"""How far turbulence, density and a hidden collective error shift a gain along the curve."""


@dataclass(frozen=True)
class Samples:
    """Blocks, along the first axis of every array, and their observables' names."""

    names: tuple[str, ...]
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
    """The whitened residual when each recording is predicted from those near: 1 is pure noise."""


def calibrate(samples: Samples, curve: Curve) -> Calibration:
    groups = _groups(samples, curve)
    noise = _noise(samples, curve, groups)
    for group in groups:
        group.weigh(noise)
    noise = _noise(samples, curve, groups)
    for group in groups:
        group.weigh(noise)
        group.choose_penalties(noise)
    noise = _noise(samples, curve, groups)
    gains = _joined(groups, [group.gains() for group in groups])
    held_out = _joined(groups, [group.held_out() for group in groups])
    gaps = abs(curve.nodes[:, None] - curve.places)
    reach = np.stack([gaps[:, fault != 0].min(axis=1, initial=1) for fault in samples.faults.T])
    errors = [
        _missed(samples, curve, held_out, noise, gains),
        PLACE_ERROR * abs(np.gradient(gains, curve.nodes, axis=1)),
        # No recording can be held out where there is none, so there the gains are a guess.
        ERROR_PER_DISTANCE * np.maximum(reach - NEAR, 0)[..., None] * abs(gains),
    ]
    return Calibration(
        points=curve.points,
        gains=gains.swapaxes(0, 1),
        errors=np.linalg.norm(errors, axis=0).swapaxes(0, 1),
        support=np.min([group.support(noise) for group in groups], axis=0).T,
        reach=reach.T,
        noise=noise,
        misfit=_misfit(
            samples, curve, _joined(groups, [g.held_out(ERROR_WIDTH) for g in groups]), noise
        ),
    )


def whitened_misfit(samples: Samples, curve: Curve, noise: ComplexArray) -> ComplexArray:
    """The residuals of a smooth fit in units of ``noise``: for finding unknown faults."""
    groups = _groups(samples, curve)
    for group in groups:
        group.weigh(noise)
    return _whiten(samples, curve, _joined(groups, [g.residuals() for g in groups]), noise).ravel()


class _Group:
    """Observables that share one smoother."""

    def __init__(self, samples: Samples, curve: Curve, columns: list[int], power: int) -> None:
        self.samples, self.curve, self.columns = samples, curve, columns
        self.values = samples.values[:, columns]
        self.penalties = (10.0, 10.0)
        sizes = abs(samples.faults).max(axis=0)
        self._sizes, self._power = np.where(sizes > 0, sizes, 1.0), power
        regressors = samples.faults * self._units(samples.points[:, 0])
        self._matrix = (regressors[:, :, None] * curve.hats[:, None]).reshape(len(regressors), -1)
        self._weights = samples.seconds / samples.seconds.mean()

    def weigh(self, noise: ComplexArray) -> None:
        seconds = self.samples.seconds
        # The square root is a compromise: in quiet winds it is the gains that err, not the noise.
        self._weights = seconds / seconds.mean() / np.sqrt(self.curve.hats @ self._level(noise))

    def choose_penalties(self, noise: ComplexArray) -> None:
        own = noise[:, self.columns][:, :, self.columns]
        trials = {}
        for self.penalties in itertools.product(BENDING_PENALTIES, repeat=2):
            trials[self.penalties] = _misfit(self.samples, self.curve, self.held_out(), own)
        self.penalties = min(trials, key=lambda penalties: trials[penalties])

    def gains(self) -> ComplexArray:
        """By row, node and observable."""
        fitted = (self._smoother() @ self.values).reshape(3, len(self.curve.nodes), -1)
        return fitted * self._units(self.curve.points[:, 0]).T[..., None]

    def support(self, noise: ComplexArray) -> FloatArray:
        """The noise at each node over the variance that the blocks' noise leaves in its gains."""
        level = self._level(noise)
        variance = abs(self._smoother()) ** 2 @ (self.curve.hats @ level / self.samples.seconds)
        variance = variance.reshape(3, -1) * self._units(self.curve.points[:, 0]).T ** 2
        return level / np.maximum(CORRELATION * variance, 1e-200)

    def residuals(self) -> ComplexArray:
        """Scaled up for the share of each block's noise that the fit absorbs."""
        smoother = self._smoother()
        absorbed = np.einsum("ij,ji->i", self._matrix, smoother).real
        residuals = self.values - self._matrix @ (smoother @ self.values)
        return residuals / np.sqrt(np.maximum(1 - absorbed, 0.1))[:, None]

    def held_out(self, reach: float = np.inf) -> ComplexArray:
        """Each recording less its prediction from the others, if those hold its kind of fault
        within ``reach`` along the curve."""
        faults, residuals = self.samples.faults[:, [PITCH, MASS]] != 0, self.residuals()
        weighted, matrix = self._normal()
        vector = weighted @ self.values
        for recording in np.unique(self.samples.recordings):
            own = self.samples.recordings == recording
            needed = faults[own].any(axis=0)
            near = abs(self.curve.places - self.curve.places[own].mean()) < reach
            if needed.any() and faults[near & ~own].any(axis=0)[needed].all():
                rows, values, part = self._matrix[own], self.values[own], weighted[:, own]
                gains = np.linalg.solve(matrix - part @ rows, vector - part @ values)
                residuals[own] = values - rows @ gains
        return residuals

    def _units(self, speed: FloatArray) -> FloatArray:
        """Fit what is left of the pitch gains after their trend with speed, for unit faults."""
        trend = (speed / self.samples.points[:, 0].max()) ** self._power
        return np.stack([trend, trend, np.ones_like(trend)], axis=1) / self._sizes

    def _level(self, noise: ComplexArray) -> FloatArray:
        """One figure for the noise at each node: the geometric mean over the observables."""
        level = np.exp(np.log(_variances(noise)[:, self.columns]).mean(axis=1))
        return level / np.median(level)

    def _normal(self) -> tuple[ComplexArray, ComplexArray]:
        eye = np.eye(len(self.curve.nodes))
        slope, bend = np.diff(eye, axis=0), np.diff(eye, 2, axis=0)
        smooth = bend.T @ bend + 0.02 * slope.T @ slope + 1e-9 * eye
        flat = CURVATURE_PENALTY * slope.T @ slope + 0.3 * eye
        penalty = block_diag(self.penalties[0] * smooth, flat, self.penalties[1] * smooth)
        weighted = self._matrix.conj().T * self._weights
        return weighted, weighted @ self._matrix + penalty

    def _smoother(self) -> ComplexArray:
        """The matrix that takes the blocks' values to the gains at the nodes."""
        weighted, matrix = self._normal()
        return np.asarray(np.linalg.solve(matrix, weighted), complex)


def _groups(samples: Samples, curve: Curve) -> list[_Group]:
    """Aerodynamic loads go with speed squared, and a stiff tower's motion with its fourth."""
    motions = [n for n, name in enumerate(samples.names) if name.startswith("accel")]
    loads = [n for n in range(len(samples.names)) if n not in motions]
    groups = [(loads, 2), *(([motion], 4) for motion in motions)]
    return [_Group(samples, curve, columns, power) for columns, power in groups if columns]


def _joined(groups: list[_Group], parts: list[ComplexArray]) -> ComplexArray:
    order = np.argsort([column for group in groups for column in group.columns])
    return np.concatenate(parts, axis=-1)[..., order]


def _variances(noise: ComplexArray) -> FloatArray:
    return np.diagonal(noise, axis1=1, axis2=2).real


def _noise(samples: Samples, curve: Curve, groups: list[_Group]) -> ComplexArray:
    """At each node: variances from near blocks, and correlations from a wider range."""
    scaled = _joined(groups, [g.residuals() for g in groups]) * np.sqrt(samples.seconds)[:, None]
    floor = 1e-12 * abs(samples.values).max(axis=0) ** 2 + 1e-40
    sd = np.sqrt(curve.nearness(VARIANCE_WIDTH) @ abs(scaled) ** 2 + floor)
    unit = scaled / (curve.hats @ sd)
    nearness = curve.nearness(CORRELATION_WIDTH)
    correlation = (nearness[:, None] * unit.T) @ unit.conj()
    # Few blocks for many observables would promise cancellations that are only chance.
    shrink = 0.003 + 0.5 * (unit.shape[1] * (nearness**2).sum(axis=1)) ** 2
    correlation += shrink[:, None, None] * np.eye(unit.shape[1])
    scale = sd / np.sqrt(_variances(correlation))
    return correlation * scale[:, :, None] * scale[:, None, :]


def _whiten(
    samples: Samples, curve: Curve, residuals: ComplexArray, noise: ComplexArray
) -> ComplexArray:
    covariance = np.tensordot(curve.hats, noise, 1) / samples.seconds[:, None, None]
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), residuals[..., None])
    return np.asarray(whitened[..., 0], complex)


def _misfit(samples: Samples, curve: Curve, residuals: ComplexArray, noise: ComplexArray) -> float:
    """A mean whitened square that a few wild blocks do not sway."""
    squares = (abs(_whiten(samples, curve, residuals, noise)) ** 2).mean(axis=1)
    return float(np.expm1(np.log1p(squares).mean()))


def _missed(
    samples: Samples, curve: Curve, held_out: ComplexArray, noise: ComplexArray, gains: ComplexArray
) -> FloatArray:
    """What the held-out recordings miss beyond their noise, for each unit of their fault."""
    variances = curve.hats @ _variances(noise) / samples.seconds[:, None]
    beyond = np.zeros(held_out.shape)
    for recording in np.unique(samples.recordings):
        own = samples.recordings == recording
        chance = 2 * CORRELATION * variances[own].mean(axis=0) / own.sum()
        beyond[own] = np.maximum(abs(held_out[own].mean(axis=0)) ** 2 - chance, 0)
    errors = np.zeros(gains.shape)
    for row in (PITCH, MASS):
        squares = abs(samples.faults[:, row]) ** 2
        nearness = curve.nearness(ERROR_WIDTH) * (squares > 0) + 1e-200
        size = abs(curve.hats @ gains[row]) ** 2 * squares[:, None]
        relative = nearness @ beyond / (nearness @ size + 1e-300)
        errors[row] = abs(gains[row]) * np.sqrt(np.minimum(relative, 4) + LEAST_ERROR**2)
    return errors
