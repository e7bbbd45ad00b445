"""One block's observables, and the healthy loads that set their scale."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from ...schemas import channels as ch
from ...schemas.features import Features, Harmonics
from ..arrays import ComplexArray
from ..signals.asymmetry import blade_directions
from ..signals.observables import AXES, projection

GRAVITY: Final = 9.80665
AZIMUTH_SD_RAD: Final = math.radians(3)  # our estimate; of the azimuth's zero, as installed
MAX_GRAVITY_ERROR_RAD: Final = 4 * AZIMUTH_SD_RAD  # our choice
"""A zero that is out by less is an ordinary error of installation, which the fit allows for."""
FLAP_PER_DEGREE: Final = 0.06  # blade-element theory
TORQUE_PER_DEGREE: Final = 0.2  # blade-element theory
LIFT_SHARE: Final = 0.25  # our estimate
LIFT_SHARE_ERROR: Final = 0.12  # our estimate
"""Shear and yaw give the lift a 1P. About this share of its flapwise part acts edgewise too."""


class Point(NamedTuple):
    """An operating point in SI units. NaN stands for a channel that is absent."""

    speed: float
    pitch: float
    power: float
    density: float


class RootLoad(NamedTuple):
    """The typical blade's root moment: the median, so that one bad gauge does not move it."""

    mean: float
    one_p: complex
    """Against the blade's own azimuth."""


@dataclass(frozen=True, slots=True)
class Observation:
    names: tuple[str, ...]
    values: ComplexArray
    duration_s: float
    point: Point
    loads: dict[str, RootLoad]
    """By axis."""
    flap_per_rad: float
    """Roughly the root moment that a radian of pitch takes off a blade, or 0 if nothing tells."""
    azimuth_error: float | None
    """How far gravity's 1P is from where it belongs, in radians. None if nothing shows it."""
    azimuth_strain: float = 0.0
    """That error over the most that wind and sensors could account for."""

    def of(self, names: tuple[str, ...]) -> ComplexArray:
        return self.values if names == self.names else self.values[[*map(self.names.index, names)]]


def operating_point(block: Features) -> Point:
    point = block.operating
    assert point is not None
    return Point(
        speed=point.rotor_speed_rpm * math.pi / 30,
        pitch=math.radians(_within(point.pitch_deg, -30, 100 if block.idling else 60)),
        power=1e3 * _within(point.power_kw, 0, 1e6),
        density=point.air_density_kg_m3 or math.nan,
    )


def _within(value: float | None, low: float, high: float) -> float:
    """A reading that no producing turbine gives counts as absent."""
    return value if value is not None and low <= value <= high else math.nan


def observe_block(block: Features, blades: int) -> Observation:
    """A block whose azimuth gravity contradicts gives only what needs no azimuth."""
    channels = block.channels or block.idling
    loads = {axis: load for axis in AXES if (load := _root_load(channels, axis, blades))}
    error, strain = (
        _check_gravity(loads, blades) if block.phased and block.channels else (None, 0.0)
    )
    project = projection(tuple(channels), blades, block.phased and strain <= 1)
    point = operating_point(block)
    return Observation(
        names=project.names,
        values=project(project.table(channels)),
        duration_s=block.duration_s,
        point=point,
        loads=loads,
        flap_per_rad=_flap_per_radian(point, loads, channels),
        azimuth_error=error,
        azimuth_strain=strain,
    )


def _flap_per_radian(
    point: Point, loads: dict[str, RootLoad], channels: Mapping[str, Harmonics]
) -> float:
    """Blade-element theory gives, for each degree, about a fifth of the rotor's torque, and 6 % of
    the flap moment at fine pitch. A blade's weight moment is about the rated torque."""
    feathered_deg = math.degrees(point.pitch) if point.pitch > 0 else 0.0
    weight = abs(loads["edge"].one_p) if "edge" in loads else 0.0
    per_degree = [TORQUE_PER_DEGREE * point.power / point.speed] if point.power > 0 else []
    if "flap" in loads:
        per_degree.append(abs(loads["flap"].mean) * (FLAP_PER_DEGREE + 0.008 * feathered_deg))
    if not per_degree:
        three_p = [1e3 * math.hypot(*channels[n][5:]) for n in (ch.NOD, ch.YAW) if n in channels]
        per_degree.append(max(0.1 * weight, 2 * max(three_p, default=0.0)))
    # Curtailment takes torque and load away, but a feathered rotor is still near its rated speed.
    curtailed = 0.15 * weight * min(feathered_deg / 4 - 1, 1)
    return math.degrees(max(*per_degree, curtailed, 0))


def _root_load(channels: Mapping[str, Harmonics], axis: str, blades: int) -> RootLoad | None:
    rows = [(channels[name], back) for name, back in _gauges(axis, blades) if name in channels]
    if len(rows) < 2:
        return None
    own = [complex(row[1], row[2]) * back for row, back in rows]
    one_p = complex(_median([c.real for c in own]), _median([c.imag for c in own]))
    return RootLoad(1e3 * _median([row[0] for row, _ in rows]), 1e3 * one_p)


@lru_cache
def _gauges(axis: str, blades: int) -> list[tuple[str, complex]]:
    back = np.conj(blade_directions(blades)).tolist()
    return list(zip(ch.root_channels(axis, blades), back, strict=True))


def _median(values: list[float]) -> float:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


def _check_gravity(loads: dict[str, RootLoad], blades: int) -> tuple[float | None, float]:
    """A blade's weight bends it edgewise as ``sin ψ``, which is a phasor of −90°."""
    if "edge" not in loads:
        return None, 0.0
    weight = loads["edge"].one_p
    if "flap" in loads:
        lift = loads["flap"].one_p
        if abs(weight) <= 0.3 * abs(lift):
            return None, 0.0  # On a very light rotor the wind's 1P drowns gravity's.
        weight -= LIFT_SHARE * lift
        slack = LIFT_SHARE_ERROR * abs(lift / weight)
    else:
        slack = math.radians(10)
    # Two blades have no median to hide one late gauge.
    slack += math.radians(8) * (blades == 2)
    error = cmath.phase(1j * weight)
    return error, abs(error) / (MAX_GRAVITY_ERROR_RAD + slack)
