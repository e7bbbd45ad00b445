"""Ways in which fixed-frame sensors are wired wrongly, as hypotheses to weigh."""

from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ...schemas import channels as ch
from ..arrays import FloatArray

MISWIRED_COST: Final = 4.0  # our estimate
"""Of log-likelihood: we take each way to befall one turbine in fifty, and those that take
several sensors one in four hundred."""

_FA, _TWIST, _SS = "accel_fa", "accel_twist", "accel_ss"
# Each observable that a mistake changes, as a multiple of another. Done twice, each is undone.
_MISTAKES: Final[dict[str, dict[str, tuple[str, float]]]] = {
    "swapped_pair": {_TWIST: (_TWIST, -1)},
    ch.ACCEL_FA_LEFT: {_FA: (_TWIST, 0.5), _TWIST: (_FA, 2)},
    ch.ACCEL_FA_RIGHT: {_FA: (_TWIST, -0.5), _TWIST: (_FA, -2)},
    "every fore-aft accelerometer": {_FA: (_FA, -1), _TWIST: (_TWIST, -1)},
    ch.ACCEL_SS: {_SS: (_SS, -1)},
    "every accelerometer": {_FA: (_FA, -1), _TWIST: (_TWIST, -1), _SS: (_SS, -1)},
    ch.NOD: {"nod_moment": ("nod_moment", -1)},
    ch.YAW: {"yaw_moment": ("yaw_moment", -1)},
    ch.TOWER_FA: {"tower_fa": ("tower_fa", -1)},
    ch.TOWER_SS: {"tower_ss": ("tower_ss", -1)},
    "both tower-top moments": {name: (name, -1) for name in ("nod_moment", "yaw_moment")},
    "mirrored": {name: (name, -1) for name in (_TWIST, _SS, "yaw_moment", "tower_ss")},
}


class Wirings(NamedTuple):
    """The first is the right one. Arrays run over wirings, then over observables."""

    labels: tuple[str, ...]
    """``swapped_pair``, ``mirrored`` for a rotor that turns the other way, or what is inverted."""
    sources: np.ndarray
    factors: FloatArray
    costs: FloatArray
    exchanges: list[int]
    """For each, the first wiring that differs from it only in signs."""

    def exchange(self, wiring: int) -> int:
        return self.exchanges[wiring]

    def vectors(self, values: np.ndarray, wiring: int, power: int = 1) -> np.ndarray:
        """From what the sensors read to what is true, or back. Variances take ``power=2``."""
        if not wiring:
            return values
        return values[..., self.sources[wiring]] * self.factors[wiring] ** power

    def matrices(self, covariances: np.ndarray, wiring: int) -> np.ndarray:
        if not wiring:
            return covariances
        half = self.vectors(covariances, wiring).swapaxes(-1, -2)
        return self.vectors(half, wiring).swapaxes(-1, -2)


@lru_cache(maxsize=256)
def wirings_of(names: tuple[str, ...]) -> Wirings:
    found = {tuple((number, 1.0) for number in range(len(names))): ""}
    for label, mistake in _MISTAKES.items():
        pairs = [mistake.get(name, (name, 1)) for name in names]
        if all(source in names for source, _ in pairs):
            found.setdefault(tuple((names.index(source), k) for source, k in pairs), label)
    table = np.array(list(found)).reshape(len(found), len(names), 2)
    labels, sources = tuple(found.values()), table[..., 0].astype(int)
    several = np.array([label.startswith(("every", "both", "mirrored")) for label in labels])
    costs = (MISWIRED_COST + 2 * several) * (np.arange(len(labels)) > 0)
    exchanges = (sources[:, None] == sources).all(axis=2).argmax(axis=1).tolist()
    return Wirings(labels, sources, table[..., 1], costs, exchanges)
