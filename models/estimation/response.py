"""A signature's gains and noise at any operating point."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any, Final, NamedTuple

import numpy as np

from ...schemas.base import Pair
from ...schemas.signature import Signature
from ..arrays import ComplexArray, FloatArray, from_pairs
from ..signals.observables import of_all_blades
from .observation import GRAVITY, Observation

PITCH, CURVATURE, MASS, PITCH_SD, MASS_SD = range(5)
"""The rows of ``Response.gains``."""
_AERODYNAMIC: Final = np.array([PITCH, CURVATURE, PITCH_SD])

STATIONS: Final = 96  # numerical
_PLACES: Final = np.linspace(0, 1, STATIONS)
BLEND: Final = 0.03  # our choice, checked by installed.py
NEAR: Final = 0.15  # our choice, checked by installed.py
"""The distance from the signature's operating curve that turbulence alone accounts for."""
POWER_SHARE: Final = 0.3  # our choice, checked by installed.py
"""How much a distance counts if it is in power alone."""
ERROR_PER_DISTANCE: Final = 1.0  # our choice, checked by installed.py
FOREIGN_RATIO: Final = 1.25  # our choice
ONE_SIDE_ERROR: Final = 0.07  # our estimate
"""A fore-aft sensor without its pair may stand to one side, and feel the nacelle twist."""


class Response(NamedTuple):
    """Arrays run over operating points first."""

    gains: ComplexArray
    """By row (see above) and observable, per radian and per kg·m."""
    noise: ComplexArray | None
    """Covariance times seconds. None where it must be learnt."""
    place: FloatArray
    """Along the operating curve, from 0 to 1."""
    distance: FloatArray
    """Off that curve, beyond what is normal."""
    flap: FloatArray | None
    """The flap moment's mean, and real and imaginary 1P, for which the gains hold."""


def coordinates(points: FloatArray, extent: FloatArray) -> FloatArray:
    """Speed, pitch and power (last axis), scaled so that gains change about evenly with each.

    The anemometer is left out: these three place the operating point better.
    """
    speed, pitch, power = points.T
    top_speed, least_pitch, top_power = extent
    feathering = np.sqrt(np.maximum(np.degrees(pitch - least_pitch) + 1, 0.25) / 16)
    return np.array([2 * speed / top_speed, feathering, power / top_power]).T


def extent_of(points: FloatArray) -> FloatArray:
    """Top speed, least pitch and top power, or NaN where there is no such channel."""
    speed, pitch, power = points.T
    return np.array([np.fmax.reduce(speed), np.fmin.reduce(pitch), np.fmax.reduce(power)])


class ResponseTable:
    """Interpolates a signature. Rows for a fault that it does not cover are zero."""

    def __init__(self, signature: Signature) -> None:
        self.signature = signature
        nodes, count = signature.nodes, len(signature.observables)
        points = np.array([[n.speed_rad_s, n.pitch_rad, n.power_w] for n in nodes], float)
        self._extent = extent_of(points)
        self._least_speed = points[:, 0].min()
        along = np.nan_to_num(np.diff(coordinates(points, self._extent), axis=0))
        length = np.concatenate(([0], np.cumsum(np.linalg.norm(along, axis=1) + 1e-9)))
        stations = np.linspace(0, length[-1], STATIONS)
        spread = np.stack([np.interp(stations, length, row) for row in np.eye(len(nodes))], 1)
        self._coordinates = (spread @ coordinates(points, self._extent)).T[:, None].copy()
        gains = np.zeros((len(nodes), 5, count), complex)
        for node, rows in zip(nodes, gains, strict=True):
            for gain, value, sd in (
                (node.pitch_gain, PITCH, PITCH_SD),
                (node.mass_gain, MASS, MASS_SD),
            ):
                if gain is None:
                    continue
                rows[value], rows[sd] = from_pairs(gain.value), gain.sd
                if gain.support and node.noise:
                    fitted = from_pairs(node.noise).diagonal().real / gain.support
                    rows[sd] = np.sqrt(np.square(gain.sd) + fitted)
            if node.pitch_curvature is not None:
                rows[CURVATURE] = from_pairs(node.pitch_curvature)
        for pairs in ("flap_pairs", "edge_pairs"):
            names, means = signature.observables, pairs.replace("pairs", "mean")
            if pairs in names and means in names:
                gains[..., names.index(pairs)] = np.real(gains[..., names.index(means)])
        self._spread, self._gains = spread, gains
        self._noise = from_pairs([n.noise for n in nodes]) if nodes[0].noise is not None else None
        self._flap = np.array([n.flap_n_m for n in nodes]) if nodes[0].flap_n_m else None
        self._subsets: dict[tuple[str, ...], tuple[ComplexArray, ComplexArray | None]] = {}
        self.has_noise = self._noise is not None
        self.has_pitch = nodes[0].pitch_gain is not None
        self.has_mass = nodes[0].mass_gain is not None

    def at(self, points: FloatArray, names: tuple[str, ...]) -> Response:
        """The response of ``names``, which the signature must hold, at rows like ``Point``."""
        weights, place, distance = self._locate(points)
        table, noises = self._subset(names)
        gains = _blended(weights, table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
        values, count = gains[:, PITCH : MASS + 1 : 2], len(names)
        relative = np.square(ERROR_PER_DISTANCE * distance)[:, None, None] + _one_sided(names)
        variances = gains[:, PITCH_SD:].real ** 2 + relative * abs(values) ** 2
        if math.isnan((points[:, :3] + self._extent).sum()):
            # Without pitch or power, a whole stretch of the curve may fit.
            apart = abs(table[None, :, PITCH : MASS + 1 : 2] - values[:, None]) ** 2
            variances += np.einsum("cn,cnfo->cfo", weights, apart)
        gains[:, PITCH_SD:] = np.sqrt(variances)
        lift = density_ratio(points[:, 3], self.signature.air_density_kg_m3)
        # Under the slowest node, lift goes on falling with the square of speed.
        lift = lift * np.minimum(points[:, 0] / self._least_speed, 1) ** 2
        gains[:, _AERODYNAMIC] *= lift[:, None, None]
        noise = None
        if noises is not None:
            noise = _blended(weights, noises)
            # Off the curve, the noise no longer cancels between observables as it did on it.
            noise[:, :: count + 1] *= 1 + distance[:, None] ** 2
            noise = noise.reshape(-1, count, count)
        flap = None if self._flap is None else _blended(weights, self._flap)
        return Response(gains, noise, place, distance, flap)

    def is_foreign_to(self, seen: Observation) -> bool:
        """Whether the blades' weight, the power or the speed shows a turbine of another type."""
        signature, (top_speed, least_pitch, top_power) = self.signature, self._extent.tolist()
        if (
            signature.blade_moment_kg_m
            and not signature.from_nameplate
            and "edge" in seen.loads
            and "edge_mean" in signature.observables
        ):
            ratio = abs(seen.loads["edge"].one_p) / GRAVITY / signature.blade_moment_kg_m
            if not 1 / FOREIGN_RATIO < ratio < FOREIGN_RATIO:
                return True
        reaches_rated = (signature.nodes[-1].pitch_rad or 0) - least_pitch > math.radians(5)
        power, speed = seen.point.power / FOREIGN_RATIO, seen.point.speed / FOREIGN_RATIO
        return reaches_rated and (power > top_power or speed > top_speed)

    def _locate(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The nodes' weights, the place along the curve, and the distance from it."""
        apart = self._coordinates - coordinates(points[:, :3], self._extent).T[..., None]
        speed, feathering, power = np.fmax(apart**2, 0)
        motion = speed + feathering
        distance = np.maximum(np.sqrt((motion + power).min(axis=1)) - NEAR, 0)
        # A curtailed rotor answers to pitch as it would at that speed and pitch in more wind.
        squares = motion + power / (1 + 20 * distance[:, None]) ** 2
        least = squares.min(axis=1)
        blend = np.exp((least[:, None] - squares) / (2 * BLEND**2))
        blend /= blend.sum(axis=1, keepdims=True)
        distance = np.maximum(np.sqrt(least) - NEAR, POWER_SHARE * distance)
        return _blended(blend, self._spread), blend @ _PLACES, distance

    def _subset(self, names: tuple[str, ...]) -> tuple[ComplexArray, ComplexArray | None]:
        """The nodes' gains, and their noise with each matrix as one row."""
        if names not in self._subsets:
            held = self.signature.observables
            columns = [held.index(stand_in(name, held)) for name in names]
            noise = self._noise if set(names) <= set(held) else None
            if noise is not None:
                noise = noise[:, columns][..., columns].reshape(len(noise), -1).copy()
            self._subsets[names] = np.ascontiguousarray(self._gains[..., columns]), noise
        return self._subsets[names]


def _blended(weights: FloatArray, table: np.ndarray) -> Any:
    """``weights @ table``, as one real product."""
    return (weights @ table.view(float)).view(table.dtype)


def loadings(names: tuple[str, ...], error: Mapping[str, Pair]) -> FloatArray:
    """One of a signature's shared errors, by fault and observable."""
    parts = (np.outer(sizes, [part in name for name in names]) for part, sizes in error.items())
    return sum(parts, np.zeros((2, len(names))))


def stand_in(name: str, held: Collection[str]) -> str:
    """The shaft, and two blades' gauges, answer as the means of all blades' gauges do."""
    return name if name in held else of_all_blades(name).replace("shaft", "flap")


def density_ratio(density: FloatArray, reference_kg_m3: float) -> FloatArray:
    """Aerodynamic gains grow with air density. A reading that no site has is passed over."""
    return np.where((density > 0.6) & (density < 1.7), density / reference_kg_m3, 1.0)


@lru_cache(maxsize=256)
def _one_sided(names: tuple[str, ...]) -> FloatArray:
    alone = [name == "accel_fa" and "accel_twist" not in names for name in names]
    return ONE_SIDE_ERROR**2 * np.array(alone, float)
