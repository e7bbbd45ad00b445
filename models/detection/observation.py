"""One block as detection sees it: its observables, and the healthy loads that set their scale."""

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
from ..asymmetry import blade_directions
from ..observables import AXES, projection

GRAVITY: Final = 9.80665
MAX_GRAVITY_ERROR_RAD: Final = math.radians(20)
"""Shear and yaw turn the edgewise 1P by up to 7° from gravity's own phase."""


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
    rotor_moment: float
    """The 3P amplitude of the tower-top moments: a last resort for the rotor's size."""
    azimuth_error: float | None
    """How far gravity's mark is from where it belongs, in radians. None if nothing shows it."""

    @property
    def azimuth_is_wrong(self) -> bool:
        return abs(self.azimuth_error or 0) > MAX_GRAVITY_ERROR_RAD


def operating_point(block: Features) -> Point:
    point = block.operating
    assert point is not None
    return Point(
        speed=point.rotor_speed_rpm * math.pi / 30,
        pitch=math.nan if point.pitch_deg is None else math.radians(point.pitch_deg),
        power=math.nan if point.power_kw is None else point.power_kw * 1e3,
        density=point.air_density_kg_m3 or math.nan,
    )


def observe_block(block: Features, blades: int) -> Observation:
    """A block whose azimuth gravity contradicts gives only what needs no azimuth."""
    channels = block.channels
    loads = {axis: load for axis in AXES if (load := _root_load(channels, axis, blades))}
    error = _gravity_error(loads) if block.phased else None
    phased = block.phased and abs(error or 0) <= MAX_GRAVITY_ERROR_RAD
    project = projection(tuple(channels), blades, phased)
    three_p = [math.hypot(*channels[name][5:]) for name in (ch.NOD, ch.YAW) if name in channels]
    return Observation(
        names=project.names,
        values=project(project.table(channels)),
        duration_s=block.duration_s,
        point=operating_point(block),
        loads=loads,
        rotor_moment=1e3 * max(three_p, default=0.0),
        azimuth_error=error,
    )


def _root_load(channels: Mapping[str, Harmonics], axis: str, blades: int) -> RootLoad | None:
    try:
        rows = [(channels[name], back) for name, back in _gauges(axis, blades)]
    except KeyError:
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


def _gravity_error(loads: dict[str, RootLoad]) -> float | None:
    """A blade's weight bends it edgewise as ``sin ψ``, which is a phasor of −90°."""
    if "edge" not in loads:
        return None
    weight = loads["edge"].one_p
    if "flap" in loads and abs(weight) < 0.3 * abs(loads["flap"].one_p):
        return None  # On a very light rotor the wind's 1P drowns gravity's.
    return cmath.phase(1j * weight)
