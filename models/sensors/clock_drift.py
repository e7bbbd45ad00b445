"""Whether sensors' clock runs apart from the azimuth's.

Their 1P and the blades' passing then turn steadily against the azimuth, each by its order times
the error. So each phase is taken for a smooth function of the operating point with some wander
(a Gaussian process), and a steady turning is weighed against that, with or without one step.
"""

from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray

LEAST_BLOCKS: Final = 8  # our choice
_FASTEST: Final = np.geomspace(5e-6, 0.03, 300)  # Beyond it, the passing turns half a turn a block.
RATES: Final = np.concatenate([[0], _FASTEST, -_FASTEST])
PROOF: Final = {True: 2.0, False: 8.0}  # our choice, checked by spoilings.py
"""In log-likelihood, by whether a 1P stands out: a blade would then be named by its phase."""
STEADY: Final = 0.8  # our choice; the likeness of neighbours' phases in such a 1P
STEP_COST: Final = 6.0  # our choice, checked by spoilings.py
HARMLESS_RAD: Final = np.radians(25)  # our choice; too little to put a fault on another blade
_POINT_SHARE, _WANDER_SHARE, _WANDER_TURNS = 0.2, 0.01, 100.0  # our estimate
_NOISES: Final = np.array([1, 0.9, 0.7, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01])
"""The shares of a phasor's power that may be noise."""


class Stretch(NamedTuple):
    """Blocks that share their clocks, along the last axis of each array."""

    angle: FloatArray
    """The time since the first, times the speed in rad/s."""
    places: FloatArray
    """Coordinates of the operating point, in which a phase may be wholly different 1 apart."""
    phasors: ComplexArray
    orders: np.ndarray
    """Of each row of ``phasors``."""


class Drift:
    """Adds up the evidence of many stretches."""

    def __init__(self) -> None:
        self._gains, self._by_steps, self._longest = np.zeros(len(RATES)), 0.0, 0.0
        self._stands_out = False

    def add(self, stretch: Stretch) -> None:
        count = len(stretch.angle)
        if count < LEAST_BLOCKS:
            return
        angle, places = stretch.angle, stretch.places
        alike = np.exp(-0.5 * ((places[:, :, None] - places[:, None]) ** 2).sum(axis=0))
        recent = np.exp(-abs(angle[:, None] - angle) / (2 * np.pi * _WANDER_TURNS))
        shape = 1 - _POINT_SHARE - _WANDER_SHARE + _POINT_SHARE * alike + _WANDER_SHARE * recent
        splits = np.unique(np.linspace(2, count - 2, 12).round())
        later = np.arange(count) >= splits[:, None]
        parted = np.concatenate([[shape], shape * (later[:, :, None] == later[:, None])])
        sizes, vectors = np.linalg.eigh(parted)
        steps = np.zeros(len(parted))
        variances = (1 - _NOISES) * sizes[..., None] + _NOISES
        volumes, once = np.log(variances).sum(axis=1), np.exp(-1j * np.outer(RATES, angle))
        turns = {order: once**order for order in set(stretch.orders.tolist())}
        for phasors, order in zip(stretch.phasors, stretch.orders.tolist(), strict=True):
            unit = np.exp(1j * np.angle(phasors))
            turned = turns[order] @ (unit[:, None] * vectors[0])
            scores = _summed(-(abs(turned) ** 2) @ (1 / variances[0]) - volumes[0])
            self._gains += scores - scores[0]
            if order == 1:  # A fault that comes or goes leaves the passing alone.
                self._stands_out |= abs(np.vdot(unit[:-1], unit[1:])) > STEADY * (count - 1)
                misfits = (abs(unit @ vectors)[..., None] ** 2 / variances).sum(axis=1)
                steps += _summed(-misfits - volumes)
        self._by_steps += max(steps[1:].max() - steps[0] - STEP_COST, 0)
        self._longest = max(self._longest, float(angle.max()))

    @property
    def odds(self) -> float:
        """For a drift that matters, against none."""
        matters = abs(RATES) * self._longest > HARMLESS_RAD
        rest = max(self._gains[~matters].max(), self._by_steps)
        return float(self._gains[matters].max(initial=0) - rest)

    @property
    def rate(self) -> float | None:
        """How much further the sensors have got than the azimuth at one stamp, for each second."""
        return float(RATES[self._gains.argmax()]) if self.odds > PROOF[self._stands_out] else None


def _summed(scores: FloatArray) -> FloatArray:
    """Log-likelihoods, over the last axis."""
    top = scores.max(axis=-1)
    return top + np.log(np.exp(scores - top[..., None]).sum(axis=-1))
