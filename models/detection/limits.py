"""From the false-alarm budget and the rotor's size to every threshold."""

import math
from typing import Final, NamedTuple

import numpy as np

from ...schemas.settings.detection import DetectionSettings
from ..arrays import FloatArray
from .design import Design

BLOCKS_A_YEAR: Final = 365.25 * 86400 / 28
TESTS: Final = 16
"""How many independent CUSUMs the bank is worth: neighbouring directions share their noise."""
MIN_MASS_SHARE: Final = 0.0015
MIN_GAIN_ERROR: Final = 0.01
MIN_DELAY_RAD: Final = {"flap": 0.1, "edge": 0.02}
"""Gravity gives the edge gauges a large 1P, which a delay turns into the look of a mass."""
MIN_SWAY_M: Final = 0.4e-3
"""The 1P nacelle motion worth an alarm without a signature. The smallest mass gives about this."""
MARGIN: Final = 6.0
"""The log-likelihood by which a cause must beat every explanation without it."""


class Scale(NamedTuple):
    """A rotor's size, averaged over its blocks."""

    flap_per_rad: float
    blade_moment_kg_m: float
    speed_rad_s: float


class Limits(NamedTuple):
    threshold: float
    """For a CUSUM of log-likelihood ratios, whose false alarms are e^threshold blocks apart."""
    pitch_rad: float
    mass_kg_m: float
    scale: Scale

    @property
    def fault_cost(self) -> float:
        """The log-likelihood that each fault in an explanation must earn."""
        return max(self.threshold - 8.5, MARGIN + 2)

    def offset_n_m(self, axis: str) -> float:
        """The gauge offset that looks like the smallest pitch fault."""
        return self.pitch_rad * self.scale.flap_per_rad * (1 if axis == "flap" else 0.5)

    def smallest(self, design: Design) -> FloatArray:
        """For each parameter, the size worth an alarm."""
        sizes = [self.pitch_rad] * (design.blades - 1) + [self.mass_kg_m] * 2
        for axis in design.axes:
            delay_s = MIN_DELAY_RAD[axis] / self.scale.speed_rad_s
            gauge = [self.offset_n_m(axis), MIN_GAIN_ERROR, delay_s, MIN_GAIN_ERROR]
            sizes += gauge * design.blades
        return np.array(sizes)

    def plausible(self, design: Design) -> FloatArray:
        """For each parameter, a large fault: the standard deviation of a weak prior."""
        flap_per_rad, blade_moment, speed = self.scale
        gauge = [math.radians(10) * flap_per_rad, 0.5, 0.5 / speed, 0.2]
        rotor = [math.radians(3)] * (design.blades - 1) + [0.02 * blade_moment] * 2
        return np.array(rotor + gauge * len(design.gauges))

    def standing(self, design: Design) -> FloatArray:
        """Likewise for what a turbine in service may have had for years."""
        flap_per_rad, blade_moment, speed = self.scale
        gauge = [math.radians(1) * flap_per_rad, 0.03, 0.02 / speed, 0.002]
        rotor = [math.radians(0.3)] * (design.blades - 1) + [0.002 * blade_moment] * 2
        return np.array(rotor + gauge * len(design.gauges))


def limits_for(settings: DetectionSettings, scale: Scale) -> Limits:
    return Limits(
        threshold=math.log(BLOCKS_A_YEAR * TESTS / settings.false_alarms_per_year),
        pitch_rad=math.radians(settings.min_pitch_deg),
        mass_kg_m=settings.min_mass_kg_m or MIN_MASS_SHARE * scale.blade_moment_kg_m,
        scale=scale,
    )
