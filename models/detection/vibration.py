"""A standing 1P in an accelerometer whose gains are unknown: a CUSUM for any direction."""

import math
from typing import Final

from msgspec import Struct

from .limits import MIN_SWAY_M
from .noise import CORRELATION, MAX_RISE, MEMORY_BLOCKS, OWN_SHARE, doubt

MEMORY_S: Final = 3600.0
MAX_STEP: Final = 0.2
"""Of the threshold, for one block."""
SEARCH_COST: Final = 8.0
"""Of log-likelihood, for taking the size and direction that fit best, at any time."""
TWIST_SHARE: Final = 0.2
"""The nacelle twists far less than it sways."""


class Vibration(Struct):
    """Works on displacement, the phasor over speed squared. Pairs stand for complex numbers."""

    previous: tuple[float, float] | None = None
    noise: float = 0.0
    count: int = 0
    total: tuple[float, float] = (0.0, 0.0)
    """The weighted sum since the CUSUM last stood at zero."""
    weight: float = 0.0
    blocks: int = 0
    gone: float = 0.0
    """A second CUSUM, for the vibration's end."""
    accepted_m: float = 0.0
    level: float = 0.0
    """The log-likelihood ratio, as a share of the threshold."""

    @property
    def mean_m(self) -> complex:
        return complex(*self.total) / self.weight if self.weight else 0j

    def floor_m(self, name: str) -> float:
        """An accepted vibration changes with the wind in ways unknown, so it counts twice."""
        return MIN_SWAY_M * (TWIST_SHARE if name == "accel_twist" else 1) + 2 * self.accepted_m

    def is_alarming(self, name: str) -> bool:
        return self.level >= 1 and abs(self.mean_m) >= self.floor_m(name)

    def restart(self) -> None:
        self.total, self.weight, self.blocks, self.gone, self.level = (0.0, 0.0), 0.0, 0, 0.0, 0.0

    def update(self, name: str, sway_m: complex, seconds: float, threshold: float) -> None:
        previous, self.previous = self.previous, (sway_m.real, sway_m.imag)
        if previous is None:
            return
        floor = self.floor_m(name)
        sample = abs(sway_m - complex(*previous)) ** 2 / 2 + (0.01 * floor) ** 2
        before = self.noise if self.count else sample
        self.count += 1
        clipped = min(sample, MAX_RISE * before) if self.count > 3 else sample
        self.noise = before + (clipped - before) / min(self.count, MEMORY_BLOCKS)
        variance = max(self.noise, before + OWN_SHARE * (sample - before))
        weight = 1 / (variance * CORRELATION * doubt(self.count))
        weight = min(weight, MAX_STEP * threshold / max(abs(sway_m), floor) ** 2)

        mean = self.mean_m
        self.gone = max(self.gone + weight * (abs(sway_m - mean) ** 2 - abs(sway_m) ** 2), 0.0)
        fade = math.exp(-seconds / MEMORY_S)
        total = complex(*self.total) * fade + weight * sway_m
        self.total, self.weight = (total.real, total.imag), self.weight * fade + weight
        self.blocks += 1
        size = max(abs(self.mean_m), floor)
        self.level = (2 * size * abs(total) - size**2 * self.weight) / (threshold + SEARCH_COST)
        if self.level <= 0 or self.gone > threshold:
            self.restart()
