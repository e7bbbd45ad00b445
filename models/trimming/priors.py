"""What is expected of each observable's gain in each cell, from physics alone."""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from msgspec import Struct

from ...schemas.base import Pair
from ..arrays import ComplexArray, FloatArray
from .evidence import STANDARD_DENSITY_KG_M3, Point
from .traits import TRAITS

SHARED_SIZE_SD: Final = 0.06
"""How far the rotor's lift, which all observables share, may stray from its expected trend."""
CURVATURE_PER_DEG: Final = 0.04
"""Under rated wind the blades work near stall, so lift falls faster than it rises."""
CURVATURE_SD_PER_DEG: Final = 0.02
SPEED_SAG: Final = -0.1
"""Blades bend under load, so lift grows with a little less than the square of speed."""


class Learnt(Struct, frozen=True):
    """The gains that a finished session found, so that the next needs no probe."""

    point: Point
    gains: dict[str, Pair]
    relative_sd: dict[str, float]


class Prior(NamedTuple):
    """One observable's. Arrays run over cells; its gain is ``level · shape · exp(stray)``."""

    shape: ComplexArray
    level: complex
    level_sd: float | None
    """Relative. None where only a probe can tell the level."""
    size_sd: FloatArray
    phase_sd: FloatArray
    """With ``size_sd``, how far it strays on its own."""
    shared_sd: float
    curvature: ComplexArray
    """Per degree, relative to the gain."""
    mass_gain: ComplexArray
    """For one unit of mass, where it is known."""
    mass_leak_deg: FloatArray
    """The size of what is not known of that, as a pitch error."""


def from_physics(name: str, points: Sequence[Point], learnt: Learnt | None = None) -> Prior:
    traits = TRAITS[name]
    unloading = unloadings(points)
    level, level_sd = 0j, None
    if learnt is not None and name in learnt.gains:
        level, level_sd = complex(*learnt.gains[name]), learnt.relative_sd[name]
    under, over = traits.mass_leak_deg
    # Without a pitch channel the worse of the two must be feared.
    leak = np.nan_to_num(under * (over / under) ** unloading, nan=max(under, over))
    ones = np.ones(len(points))
    return Prior(
        shape=trend(name, points).astype(complex),
        level=level,
        level_sd=level_sd,
        size_sd=traits.size_sd * ones,
        phase_sd=traits.phase_sd * ones,
        shared_sd=SHARED_SIZE_SD * (2 if np.isnan(unloading).any() else 1),
        curvature=(CURVATURE_PER_DEG * loadings(points)).astype(complex),
        mass_gain=np.zeros(len(points), complex),
        mass_leak_deg=leak,
    )


def trend(name: str, points: Sequence[Point]) -> FloatArray:
    """How a gain is expected to change with air density, collective pitch and speed."""
    density = np.array([point.density_kg_m3 for point in points]) / STANDARD_DENSITY_KG_M3
    if not (density > 0).all():
        density = np.ones(len(points))
    unloading = unloadings(points)
    rise = 0 if np.isnan(unloading).any() else TRAITS[name].unloading * unloading
    return density * np.exp(rise) * np.array([point.speed_rpm for point in points]) ** SPEED_SAG


def unloadings(points: Sequence[Point]) -> FloatArray:
    return np.array([point.unloading for point in points])


def loadings(points: Sequence[Point]) -> FloatArray:
    """1 at fine pitch and 0 far above rated wind; halfway where no channel tells."""
    return 1 - np.nan_to_num(unloadings(points), nan=0.5)
