"""What is expected of each observable's gain in each cell, from a signature."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ...schemas.channels import POWER, SPEED, to_si
from ...schemas.signature import Signature
from ..arrays import ComplexArray, FloatArray
from ..detection import observation
from ..detection.response import CURVATURE, MASS, MASS_SD, PITCH, PITCH_SD, ResponseTable
from .evidence import Point, speed_scale
from .priors import CURVATURE_SD_PER_DEG, SHARED_SIZE_SD, Prior, from_physics, trend
from .traits import TRAITS

MAX_SIGNATURE_SD: Final = 0.6
WEATHER_SD: Final = 0.015
MASS_GAIN_SD: Final = 0.1
"""With ``WEATHER_SD``, the least that a signature's gains are doubted on another day."""
MASS_UNIT_SHARE: Final = 0.003


def from_signature(
    names: Sequence[str], points: Sequence[Point], signature: Signature
) -> dict[str, Prior]:
    """The priors of those observables whose answer to pitch the signature knows well enough."""
    table = ResponseTable(signature)
    names = tuple(name for name in names if name in signature.observables)
    if not (names and table.has_pitch):
        return {}
    every = [*points, *_node_points(signature, points[0].tower_rpm)]
    rows = np.array([_gains_at(table, names, point) for point in every])
    priors = {}
    for name, own in zip(names, rows.transpose(2, 1, 0), strict=True):
        if not own[PITCH].all():
            continue
        gain, relative_sd = _pooled(name, every, own, len(points))
        if relative_sd.mean() > MAX_SIGNATURE_SD:
            continue
        general, here = from_physics(name, points), own[:, : len(points)]
        prior = general._replace(
            shape=gain,
            level=1,
            level_sd=float(np.hypot(relative_sd.mean(), WEATHER_SD)),
            # However vague its level, a gain strays no further than it would with no signature.
            size_sd=relative_sd.clip(general.size_sd / 2, general.size_sd),
            phase_sd=relative_sd.clip(general.phase_sd / 2, general.phase_sd),
            shared_sd=float(relative_sd.mean().clip(SHARED_SIZE_SD / 2, general.shared_sd)),
            curvature=_curvature(here, general.curvature),
        )
        if table.has_mass:
            unit = _mass_unit_kg_m(signature, names, every, rows)
            leak = np.hypot(here[MASS_SD].real, MASS_GAIN_SD * abs(here[MASS])) * unit / abs(gain)
            prior = prior._replace(mass_gain=here[MASS] * unit, mass_leak_deg=leak)
        priors[name] = prior
    return priors


def _pooled(
    name: str, points: Sequence[Point], rows: ComplexArray, cells: int
) -> tuple[ComplexArray, FloatArray]:
    """The gain and its relative sd in the cells, which come first among ``points``.

    Where the signature is vague, as in light wind, its sharper points say more through the trend.
    """
    expected = trend(name, points)
    levels, sds = rows[PITCH] / expected, rows[PITCH_SD].real / expected + 1e-300
    level = np.average(levels[cells:], weights=(sds.min() / sds[cells:]) ** 2)
    straying = math.hypot(SHARED_SIZE_SD / 2, TRAITS[name].size_sd, TRAITS[name].phase_sd)
    if any(math.isnan(point.pitch_deg) for point in points):
        straying = math.hypot(straying, TRAITS[name].unloading / 2)
    pooled_sd = math.hypot(sds[cells:].min(), straying * abs(level))
    # A tower's resonance breaks the trend, and then the signature is believed.
    pooled_sd = np.maximum(pooled_sd, abs(levels[:cells] - level) - sds[:cells])
    share = sds[:cells] ** 2 / (sds[:cells] ** 2 + pooled_sd**2)
    blend = levels[:cells] + share * (level - levels[:cells])
    relative_sd = np.minimum(sds[:cells], pooled_sd) / abs(blend)
    return blend * expected[:cells], np.minimum(relative_sd, 1)


def _curvature(rows: ComplexArray, usual: ComplexArray) -> ComplexArray:
    """A signature states no error for it and fits it from little, so it counts only if credible."""
    if not rows[CURVATURE].any():
        return usual
    apart = rows[CURVATURE] / rows[PITCH] - usual
    return usual + apart / (2 + abs(apart / CURVATURE_SD_PER_DEG) ** 2)


def _node_points(signature: Signature, tower_rpm: float) -> list[Point]:
    nodes = np.array([[n.speed_rad_s, n.pitch_rad, n.power_w] for n in signature.nodes], float)
    nodes /= [to_si(SPEED), math.radians(1), to_si(POWER)]
    return [
        Point(s, pitch, p, math.nan, signature.air_density_kg_m3, tower_rpm)
        for s, pitch, p in nodes.tolist()
    ]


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
    scale = speed_scale(names, point)
    gains[[PITCH, CURVATURE, MASS]] /= scale
    gains[[PITCH_SD, MASS_SD]] /= abs(scale)
    return gains


def _mass_unit_kg_m(
    signature: Signature, names: tuple[str, ...], points: Sequence[Point], gains: ComplexArray
) -> float:
    """From a blade's weight, or else the mass that looks like as much pitch as a unit should."""
    if signature.blade_moment_kg_m:
        return MASS_UNIT_SHARE * signature.blade_moment_kg_m
    leaks = np.stack([from_physics(name, points).mass_leak_deg for name in names], axis=1)
    heavy = np.hypot(abs(gains[:, MASS]), gains[:, MASS_SD].real)
    return float(np.median(leaks * abs(gains[:, PITCH]) / (heavy + 1e-300)))
