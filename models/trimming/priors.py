"""What is expected of each observable's gain in each cell, from physics or from a signature."""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np
from msgspec import Struct

from ...schemas.base import Pair
from ...schemas.channels import POWER, SPEED, to_si
from ...schemas.signature import Signature
from ..arrays import ComplexArray, FloatArray
from ..detection import observation
from ..detection.response import CURVATURE, MASS, MASS_SD, PITCH, PITCH_SD, ResponseTable
from .evidence import STANDARD_DENSITY_KG_M3, Point, speed_scale
from .traits import TRAITS

SHARED_SIZE_SD: Final = 0.06
"""How far the rotor's lift, which all observables share, may stray from its expected trend."""
CURVATURE_PER_DEG: Final = 0.04
"""Under rated wind the blades work near stall, so lift falls faster than it rises."""
CURVATURE_SD_PER_DEG: Final = 0.02
SPEED_SAG: Final = -0.1
"""Blades bend under load, so lift grows with a little less than the square of speed."""
MAX_SIGNATURE_SD: Final = 0.5
WEATHER_SD: Final = 0.015
MASS_GAIN_SD: Final = 0.1
"""With ``WEATHER_SD``, the least that a signature's gains are doubted on another day."""
MASS_UNIT_SHARE: Final = 0.003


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
        curvature=CURVATURE_PER_DEG * loadings(points).astype(complex),
        mass_gain=0j * ones,
        mass_leak_deg=leak,
    )


def from_signature(
    names: Sequence[str], points: Sequence[Point], signature: Signature
) -> dict[str, Prior]:
    """The priors of those observables whose answer to pitch the signature knows well enough."""
    table = ResponseTable(signature)
    names = tuple(name for name in names if name in signature.observables)
    if not (names and table.has_pitch):
        return {}
    gains = np.array([_gains_at(table, names, point) for point in points])
    priors = {}
    for name, own in zip(names, gains.transpose(2, 1, 0), strict=True):
        size = abs(own[PITCH])
        if not (size > 0).all() or (own[PITCH_SD].real / size).mean() > MAX_SIGNATURE_SD:
            continue
        relative_sd = np.minimum(own[PITCH_SD].real / size, 1)
        general = from_physics(name, points)
        prior = general._replace(
            shape=own[PITCH],
            level=1,
            level_sd=float(np.hypot(relative_sd.mean(), WEATHER_SD)),
            size_sd=np.maximum(relative_sd, general.size_sd / 2),
            phase_sd=np.maximum(relative_sd, general.phase_sd / 2),
            shared_sd=SHARED_SIZE_SD / 2,
            curvature=own[CURVATURE] / own[PITCH] if own[CURVATURE].any() else general.curvature,
        )
        if table.has_mass:
            unit = _mass_unit_kg_m(signature, names, points, gains)
            leak = np.hypot(own[MASS_SD].real, MASS_GAIN_SD * abs(own[MASS])) * unit / size
            prior = prior._replace(mass_gain=own[MASS] * unit, mass_leak_deg=leak)
        priors[name] = prior
    return priors


def _gains_at(table: ResponseTable, names: tuple[str, ...], point: Point) -> ComplexArray:
    """The signature's rows in the evidence's units, with the whole of each error."""
    degree = math.radians(1)
    place = observation.Point(
        speed=point.speed_rpm * to_si(SPEED),
        pitch=point.pitch_deg * degree,
        power=point.power_kw * to_si(POWER),
        density=point.density_kg_m3,
    )
    response = table.at(place, names)
    gains = response.gains.copy()
    if response.noise is not None:
        for row, leverage in zip((PITCH_SD, MASS_SD), response.leverage, strict=True):
            gains[row] = np.sqrt(gains[row] ** 2 + leverage * response.noise.diagonal().real)
    gains[[PITCH, PITCH_SD]] *= degree
    gains[CURVATURE] *= degree**2
    return gains / speed_scale(names, point)


def _mass_unit_kg_m(
    signature: Signature, names: tuple[str, ...], points: Sequence[Point], gains: ComplexArray
) -> float:
    """From a blade's weight, or else the mass that looks like as much pitch as a unit should."""
    if signature.blade_moment_kg_m:
        return MASS_UNIT_SHARE * signature.blade_moment_kg_m
    leaks = np.stack([from_physics(name, points).mass_leak_deg for name in names], axis=1)
    heavy = np.hypot(abs(gains[:, MASS]), gains[:, MASS_SD].real)
    return float(np.median(leaks * abs(gains[:, PITCH]) / (heavy + 1e-300)))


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
