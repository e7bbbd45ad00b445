"""A signature's gains and noise at any operating point."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np

from ...schemas.signature import Gain, Signature
from ..arrays import ComplexArray, FloatArray, from_pairs
from .observation import GRAVITY, Observation, Point, RootLoad

PITCH, CURVATURE, MASS, PITCH_SD, MASS_SD = range(5)
"""The rows of ``Response.gains``."""

STATIONS: Final = 96
_PLACES: Final = np.linspace(0, 1, STATIONS)
BLEND: Final = 0.03
NEAR: Final = 0.15
"""The distance from the signature's operating curve that turbulence alone accounts for."""
POWER_SHARE: Final = 0.3
"""How much a distance counts if it is in power alone."""
ERROR_PER_DISTANCE: Final = 1.0
FOREIGN_RATIO: Final = 1.25
ONE_SIDE_ERROR: Final = 0.07
"""A fore-aft sensor without its pair may stand to one side, and feel the nacelle twist."""


@dataclass(frozen=True, slots=True)
class Response:
    gains: ComplexArray
    """By row (see above) and observable, per radian and per kg·m."""
    noise: ComplexArray | None = None
    """Covariance times seconds. None where it must be learnt."""
    leverage: tuple[float, float] = (0.0, 0.0)
    """The gains' errors that follow the noise, as multiples of it, for pitch and mass."""
    place: float = 0.0
    """Along the operating curve, from 0 to 1."""
    distance: float = 0.0
    """Off that curve, beyond what is normal."""
    flap: RootLoad | None = None
    """The flap moment for which the gains hold."""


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
        along = np.nan_to_num(np.diff(coordinates(points, self._extent), axis=0))
        length = np.concatenate(([0], np.cumsum(np.linalg.norm(along, axis=1) + 1e-9)))
        stations = np.linspace(0, length[-1], STATIONS)
        spread = np.stack([np.interp(stations, length, row) for row in np.eye(len(nodes))], 1)
        self._coordinates = spread @ coordinates(points, self._extent)
        gains = np.zeros((len(nodes), 5, count), complex)
        for node, rows in zip(nodes, gains, strict=True):
            for gain, value, sd in (
                (node.pitch_gain, PITCH, PITCH_SD),
                (node.mass_gain, MASS, MASS_SD),
            ):
                if gain is not None:
                    rows[value], rows[sd] = from_pairs(gain.value), gain.sd
            if node.pitch_curvature is not None:
                rows[CURVATURE] = from_pairs(node.pitch_curvature)
        for pairs in ("flap_pairs", "edge_pairs"):
            names, means = signature.observables, pairs.replace("pairs", "mean")
            if pairs in names and means in names:
                gains[..., names.index(pairs)] = np.real(gains[..., names.index(means)])
        self._spread, self._gains = spread, gains
        self._leverage = np.array(
            [[_leverage(n.pitch_gain), _leverage(n.mass_gain)] for n in nodes]
        )
        self._noise = from_pairs([n.noise for n in nodes]) if nodes[0].noise is not None else None
        self._flap = np.array([n.flap_n_m for n in nodes]) if nodes[0].flap_n_m else None
        self._subsets: dict[tuple[str, ...], tuple[ComplexArray, ComplexArray | None]] = {}
        self.has_pitch = nodes[0].pitch_gain is not None
        self.has_mass = nodes[0].mass_gain is not None
        self.has_noise = self._noise is not None

    def at(self, point: Point, names: tuple[str, ...]) -> Response:
        """The response of ``names``, all of which the signature must hold."""
        weights, place, distance = self._locate(point)
        table = self._subset(names)[0]
        gains = (weights @ table.reshape(len(table), -1)).reshape(table.shape[1:])
        values = gains[PITCH : MASS + 1 : 2]
        variances = gains[PITCH_SD:].real ** 2 + abs(ERROR_PER_DISTANCE * distance * values) ** 2
        if math.isnan(point.pitch + point.power + self._extent.sum()):
            # Without pitch or power, a whole stretch of the curve may fit.
            variances += np.tensordot(weights, abs(table[:, [PITCH, MASS]] - values) ** 2, 1)
        if "accel_fa" in names and "accel_twist" not in names:
            fore_aft = names.index("accel_fa")
            variances[:, fore_aft] += abs(ONE_SIDE_ERROR * values[:, fore_aft]) ** 2
        gains[PITCH_SD:] = np.sqrt(variances)
        gains[[PITCH, CURVATURE, PITCH_SD]] *= density_ratio(
            point, self.signature.air_density_kg_m3
        )
        noise = None if self._noise is None else self._noise_of(names, weights, distance)
        pitch, mass = weights @ self._leverage
        flap = None
        if self._flap is not None:
            mean, real, imaginary = (weights @ self._flap).tolist()
            flap = RootLoad(mean, complex(real, imaginary))
        return Response(gains, noise, (pitch, mass), place, distance, flap)

    def is_foreign_to(self, seen: Observation) -> bool:
        """Whether the blades' weight, the power or the speed shows a turbine of another type."""
        signature, (top_speed, least_pitch, top_power) = self.signature, self._extent
        if (
            signature.blade_moment_kg_m
            and "edge" in seen.loads
            and "edge_mean" in signature.observables
        ):
            ratio = abs(seen.loads["edge"].one_p) / GRAVITY / signature.blade_moment_kg_m
            if not 1 / FOREIGN_RATIO < ratio < FOREIGN_RATIO:
                return True
        reaches_rated = (signature.nodes[-1].pitch_rad or 0) - least_pitch > math.radians(5)
        beyond = seen.point.power / top_power, seen.point.speed / top_speed
        return bool(reaches_rated and any(ratio > FOREIGN_RATIO for ratio in beyond))

    def noise_at(self, point: Point, names: tuple[str, ...]) -> tuple[ComplexArray, FloatArray]:
        """Only the noise and leverage of ``at``."""
        weights, _, distance = self._locate(point)
        return self._noise_of(names, weights, distance), weights @ self._leverage

    def _noise_of(
        self, names: tuple[str, ...], weights: FloatArray, distance: float
    ) -> ComplexArray:
        table = self._subset(names)[1]
        assert table is not None
        noise = (weights @ table).reshape(len(names), -1)
        # Off the curve, the noise no longer cancels between observables as it did on it.
        noise.flat[:: len(names) + 1] *= 1 + distance**2
        return noise

    def _locate(self, point: Point) -> tuple[FloatArray, float, float]:
        """The nodes' weights, the place along the curve, and the distance from it."""
        offsets = (self._coordinates - coordinates(np.array(point[:3]), self._extent)) ** 2
        offsets[np.isnan(offsets)] = 0
        distance = max(math.sqrt(offsets.sum(axis=1).min()) - NEAR, 0.0)
        # A curtailed rotor answers to pitch as it would at that speed and pitch in more wind.
        squares = offsets @ np.array([1, 1, 1 / (1 + 20 * distance) ** 2])
        distance = max(math.sqrt(squares.min()) - NEAR, POWER_SHARE * distance)
        blend = np.exp((squares.min() - squares) / (2 * BLEND**2))
        blend /= blend.sum()
        return blend @ self._spread, float(blend @ _PLACES), distance

    def _subset(self, names: tuple[str, ...]) -> tuple[ComplexArray, ComplexArray | None]:
        """The nodes' gains, and their noise with each matrix as one row."""
        if names not in self._subsets:
            columns = [self.signature.observables.index(name) for name in names]
            noise = self._noise
            if noise is not None:
                noise = noise[:, columns][..., columns].reshape(len(noise), -1)
            self._subsets[names] = np.ascontiguousarray(self._gains[..., columns]), noise
        return self._subsets[names]


def density_ratio(point: Point, reference_kg_m3: float) -> float:
    """Aerodynamic gains grow with air density. A reading that no site has is passed over."""
    return point.density / reference_kg_m3 if 0.6 < point.density < 1.7 else 1.0


def _leverage(gain: Gain | None) -> float:
    return 1 / gain.support if gain is not None and gain.support else 0.0
