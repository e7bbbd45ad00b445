"""The azimuth's zero, the blades' order and the edgewise signs, from the blades' weight.

A blade's weight bends it edgewise by ``G sin ψᵢ``. Everything here rests on what the blades have
in common, so that one bad gauge stays in the data for detection to find. Angles are in radians.
The thresholds are our own, set on OpenFAST runs of the NREL 5 MW turbine and one measured rotor.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from itertools import product
from statistics import fmean, median
from typing import Final, NamedTuple

import numpy as np

from ..arrays import FloatArray
from ..signals.smoothing import wrapped
from .revolutions import Gauges, average, correlation, deviation

STRONG_VOTE: Final = 2.0  # our choice
"""For a test that no offset of the gauges can sway."""
MIN_REVOLUTIONS: Final = 12  # our choice; for a correlation to count
_AGREEMENT: Final = np.radians(25.0)  # our choice
_MIN_GRAVITY_SHARE: Final = 0.5  # our estimate
"""Of an edgewise moment's variance. Megawatt rotors have over 0.9."""
_LIFT_TILT: Final = 0.2  # our estimate
"""Extra lift leans about this far from the flapwise axis at fine pitch, and less when pitched."""
_PITCHED: Final = np.radians(6.0)  # our choice
_OWN_LEAD, _USUAL_LEAD = np.radians([1.0, 3.5])  # our estimate
_ROUND_ANGLES: Final = np.radians([0, 60, 90, 120, 180, -120, -90, -60])  # our choice
"""What another choice of zero, or of the first blade, gives."""


class Pattern(NamedTuple):
    """How the edgewise gauges stand to each other and to the azimuth."""

    order: int
    """1 if blade 2 is ahead of blade 1, −1 if it follows."""
    opposed: frozenset[int]
    """Gauges whose sign is opposite to the rest's."""
    weight: complex
    """Their common 1P against ``sin ψᵢ``. Its angle is what the azimuth lacks."""


def weight_phasors(edges: Gauges) -> dict[int, complex]:
    """Each gauge's 1P against ``sin ψ``, for those in which gravity dominates."""
    weighing = {i: edge for i, edge in edges.items() if edge.one_p_share > _MIN_GRAVITY_SHARE}
    return {place: 1j * edge.swing for place, edge in weighing.items()}


def find_pattern(weights: Mapping[int, complex], blades: int, expected: int) -> Pattern | None:
    """The simplest order and signs that space the phasors evenly, or None if none does."""
    backs = [cmath.exp(-2j * math.pi * place / blades) for place in weights]
    signs = sorted(product((1, -1), repeat=len(weights)), key=lambda signs: signs.count(-1))

    def turned(sign: Sequence[int], order: int) -> list[complex]:
        return [
            z * s * back**order for z, s, back in zip(weights.values(), sign, backs, strict=True)
        ]

    for sign, order in product(signs, (expected, -expected)):
        own = turned(sign, order)
        if all(_apart(*pair) < _AGREEMENT for pair in product(own, own)):
            opposed = frozenset(place for place, s in zip(weights, sign, strict=True) if s < 0)
            return Pattern(order, opposed, _common(own))
    own = turned(signs[0], expected)
    agreeing = [sum(_apart(one, other) < _AGREEMENT / 2 for other in own) for one in own]
    if len(own) > 2 and max(agreeing) == len(own) - 1:
        most = [one for one, count in zip(own, agreeing, strict=True) if count == max(agreeing)]
        return Pattern(expected, frozenset(), _common(most))
    return None


def _apart(one: complex, other: complex) -> float:
    return abs(cmath.phase(one * other.conjugate()))


def _common(phasors: list[complex]) -> complex:
    """The median in size and in angle. Two have none, so the one that fits the azimuth stands."""
    if len(phasors) == 2:
        return min(phasors, key=lambda each: abs(math.sin(cmath.phase(each))))
    total = sum(phasors)
    angle = cmath.phase(total) + median(cmath.phase(each * total.conjugate()) for each in phasors)
    return cmath.rect(median(map(abs, phasors)), angle)


def aerodynamic_lead(weight: float, flaps: Gauges, pitch: float) -> tuple[float, float]:
    """How far the wind moves the edgewise 1P ahead of gravity's, and a bound on the error.

    ``flaps`` are in their blades' own frames, and in the unit of ``weight``.
    """
    if not flaps:
        return _USUAL_LEAD, np.radians(12.0)
    shear = median(flap.swing.real for flap in flaps.values())
    lead = math.atan2(_LIFT_TILT * shear, weight)
    return _OWN_LEAD + lead * max(0.0, 1 - 1.5 * pitch), np.radians(7.0) + abs(lead)


def rounded_angle(angle: float) -> float:
    """The multiple of 60° or 90° that lies within 8°, or else the angle itself."""
    distance = np.abs(wrapped(_ROUND_ANGLES - angle))
    return float(_ROUND_ANGLES[distance.argmin()]) if distance.min() <= np.radians(8) else angle


def torque_votes(
    edges: Gauges, flaps: Gauges, pitch: FloatArray, torque_knm: FloatArray | None
) -> list[float]:
    """Whether the edgewise sign is ours, by the rotor's torque: a signed weight for each test.

    Gravity cannot tell an inverted gauge from an azimuth that is half a turn out. But each blade's
    ``torque_knm``, from the power, is ``edge·cos(pitch) + flap·sin(pitch)``. The means count only
    if the changes tell nothing, and the gauges agree as zeroed ones do.
    """
    levels, cosine = [edge.level for edge in edges.values()], np.cos(pitch)
    own = _across([edge.mean for edge in edges.values()]) * cosine
    level = float(average(own))
    zeroed = len(edges) > 1 and max(levels) - min(levels) < 0.5 * abs(level)
    if torque_knm is None or not flaps:
        swing = max(abs(edge.swing) for edge in edges.values())
        telling = zeroed and abs(level) > 0.02 * swing and average(pitch) < _PITCHED
        return [math.copysign(1.5, level)] if telling else []
    due = torque_knm - _across([flap.mean for flap in flaps.values()]) * np.sin(pitch)
    size, wanted = abs(average(torque_knm)), float(average(due))
    if len(own) >= MIN_REVOLUTIONS:
        # The gauges' offsets add to the two only a constant, and multiples of these.
        terms, both = np.array([np.ones(len(own)), cosine, np.sin(pitch)]).T, np.array([own, due]).T
        changes = (both - terms @ np.linalg.lstsq(terms, both)[0]).T
        if deviation(changes).min() > 0.02 * size and abs(together := correlation(*changes)) > 0.8:
            return [math.copysign(STRONG_VOTE, together)]
    if zeroed and abs(wanted) > 0.1 * size and 0.5 < abs(level / wanted) < 2:
        return [math.copysign(1.5, level * wanted)]
    return []


def wind_votes(edges: Gauges, flaps: Gauges, weight: float) -> list[float]:
    """The same by the wind. The gauges are in their blades' own frames if the sign is ours."""
    shared = [place for place in edges if place in flaps]
    if not shared:
        return []
    # Gravity has no share in the cosine parts.
    edge, flap = (_across([axis[i].one_p.real for i in shared]) for axis in (edges, flaps))
    # Shear loads the blade more at the top. It can be reversed, so this never decides alone.
    shear = fmean(flaps[place].swing.real for place in shared)
    votes = [math.copysign(0.5, shear)] if abs(shear) > 0.03 * weight else []
    # A gust on one side of the rotor raises a passing blade's two moments together.
    gusty = len(flap) >= MIN_REVOLUTIONS and deviation(flap) > 0.01 * weight
    if gusty and abs(together := correlation(edge, flap)) > 0.6:
        votes.append(math.copysign(STRONG_VOTE, together))
    return votes


def _across(blades: list[FloatArray]) -> FloatArray:
    return average(np.array(blades).T)
