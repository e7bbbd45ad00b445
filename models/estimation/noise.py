"""What is known of the noise of a turbine's blocks. ``weighing.py`` learns it.

A signature gives the noise's shape, and one level follows the turbulence. Without one, each
observable has a level of its own, and the correlations are learnt too.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Final, Self

import numpy as np
from msgspec import Struct

from ..arrays import ComplexArray, FloatArray
from .cholesky import diagonals
from .design import Design
from .priors import MIXING
from .wiring import MISWIRED_COST, wirings_of

CORRELATION: Final = 1.5  # our choice, checked by false_alarms.py
"""Neighbouring blocks correlate by about 0.15, so averages settle this much slower than their
differences suggest: (1 + 2ρ) / (1 − ρ)."""
CORRELATION_BLOCKS: Final = 200  # our choice, checked by installed.py
MAX_RISE: Final = 10.0  # our choice, checked by installed.py
"""One step change or spike must not blind the detector for long."""
PRIOR_BLOCKS: Final = 15  # our choice, checked by installed.py
LEARNT_TRUST: Final = 0.92  # our choice, checked by installed.py
"""Learnt correlations are shrunk by this, since they mix all operating points."""
SIGNATURE_TRUST: Final = (0.997, 0.96)  # our choice, checked by installed.py
"""Likewise a signature's, for gauges and for accelerometers, which installation errors turn."""
LEAST_WIRING_GAIN: Final = 0.01  # our choice, checked by installed.py
"""Of a wrong wiring's cost. Evidence that comes slower than this a block never adds up."""
LEAK_DOUBT: Final = np.array([0.12, 0.25])  # our choice, checked by installed.py
"""Of a leak's prior deviation: what the signature's own correlations leave unsure of it."""
_LEAK_SD: Final = np.array([sd for _, _, sd in MIXING[:2]])
# Our estimate.
_GUST: Final = {"flap_mean": -1, "edge_mean": -1, "nod_moment": -1, "yaw_moment": 1j}
"""Uneven wind loads one blade as a pitch error would, so these four share most of their noise."""
_THRUST: Final = {"rotor_speed": 1, "accel_fa": -1j, "tower_fa": 1j}  # from Newton's second law
"""A gust over the whole rotor gives torque and thrust together. The speed lags it by a quarter
turn, and a tower under its resonance sways with it."""


class Noise(Struct):
    """Of the observables as the sensors read them, whatever their wiring."""

    ratios: np.ndarray
    """Each observable's variance over the expected one."""
    products: np.ndarray
    """The mean outer product of the differences, each over its own size."""
    wiring_scores: np.ndarray
    leaks: np.ndarray
    """Normal equations for how much of the tower's sway the fore-aft pair reads as twist."""
    previous: np.ndarray | None = None
    level: float = 1.1
    count: int = 0

    @classmethod
    def start(cls, names: tuple[str, ...]) -> Self:
        return cls(
            np.ones(len(names)),
            gusts_of(names),
            -wirings_of(names).costs,
            np.eye(2, 3) / _LEAK_SD[:, None] ** 2,
        )

    @property
    def wiring(self) -> int:
        """The one that the noise alone favours."""
        return int(self.wiring_scores.argmax())

    def wiring_odds(self, design: Design) -> FloatArray:
        """Each wiring's log-likelihood, without the toll that keeps chance from adding up."""
        costs = wirings_of(design.names).costs
        toll = costs * LEAST_WIRING_GAIN * min(self.count, CORRELATION_BLOCKS)
        return np.maximum(self.wiring_scores, np.minimum(self.wiring_scores + toll, -costs))

    def refutes_start(self, design: Design, wiring: int) -> bool:
        """Whether the first blocks, weighed under ``wiring``, were trusted far too much.

        With one of the fore-aft pair inverted, the quiet twist and the loud sway change places.
        """
        exchange = wirings_of(design.names).exchange
        if not 0 < self.count <= PRIOR_BLOCKS or exchange(wiring) == exchange(self.wiring):
            return False
        fresh = self.start(design.names)
        self.ratios, self.leaks, self.level = fresh.ratios, fresh.leaks, fresh.level
        return True

    def is_settled(self, design: Design) -> bool:
        """Whether it is clear by now which of sway and twist is which."""
        if self.count >= 6:
            return True
        sources, scores = wirings_of(design.names).sources, self.wiring_scores
        rivals = scores[(sources != sources[self.wiring]).any(axis=1)]
        return bool((rivals < scores.max() - MISWIRED_COST - 1).all())

    @property
    def leak_variances(self) -> FloatArray:
        """Of ``leak_shares``, as the differences alone leave them."""
        (a, b, _), (_, d, _) = self.leaks.tolist()
        return np.array([d, a]) / (a * d - b * b)

    @property
    def leak_sd(self) -> FloatArray:
        return np.sqrt(self.leak_variances + (LEAK_DOUBT * _LEAK_SD) ** 2)

    @property
    def leak_shares(self) -> tuple[float, float]:
        """Of fore-aft and side-to-side sway in the twist."""
        (a, b, x), (_, d, y) = self.leaks.tolist()
        return (d * x - b * y) / (a * d - b * b), (a * y - b * x) / (a * d - b * b)

    def with_unknown_leaks(self, design: Design, variances: FloatArray) -> FloatArray:
        """Until the leaks are learnt, some of the sway's noise is left in the twist."""
        if design.sways is None:
            return variances
        wirings = wirings_of(design.names)
        exchange = wirings.exchange(self.wiring)
        true = wirings.vectors(variances.copy(), exchange, 2)
        true[:, design.sways[2]] += true[:, design.sways[:2]] @ self.leak_variances
        return wirings.vectors(true, exchange, 2)


def unmixed(design: Design, values: ComplexArray, noises: Sequence[Noise]) -> ComplexArray:
    """Without what has leaked into the twist. One noise for each row, or one for all of them."""
    if design.sways is None:
        return values
    wirings, shares = wirings_of(design.names), np.array([noise.leak_shares for noise in noises])
    exchange, (fore_aft, side, twist) = wirings.exchange(noises[0].wiring), design.sways.tolist()
    values = wirings.vectors(values.copy(), exchange)
    values[:, twist] -= shares[:, 0] * values[:, fore_aft] + shares[:, 1] * values[:, side]
    return wirings.vectors(values, exchange)


def covariance(
    design: Design, variances: FloatArray, shape: ComplexArray, phases: ComplexArray | None
) -> ComplexArray:
    """By cell. ``shape`` is the learnt products, given the tower's ``phases``, or else a
    signature's noise. What a variance has over a signature's is shared with none."""
    ratios = variances / shape.diagonal(0, -2, -1).real
    if phases is None:
        middle = np.sort(ratios)[:, (len(design.names) - 1) // 2, None]
        scale = np.sqrt(np.minimum(ratios, middle) * _signature_trust(design))
    else:
        scale = np.sqrt(ratios * LEARNT_TRUST) * phases
    found = np.multiply(shape, scale[:, :, None] * scale[:, None].conj(), order="C")
    diagonals(found)[:] = variances
    return found


@lru_cache(maxsize=256)
def _signature_trust(design: Design) -> FloatArray:
    return np.where(design.is_accelerometer, SIGNATURE_TRUST[1], SIGNATURE_TRUST[0])


@lru_cache(maxsize=256)
def gusts_of(names: tuple[str, ...]) -> ComplexArray:
    gusts = np.array([[each.get(n, 0) for n in names] for each in (_GUST, _THRUST)], complex)
    return np.where(np.eye(len(names), dtype=bool), 1, gusts.T * [0.75, 0.6] @ gusts.conj())
