"""What statics, gravity and similarity say of any rotor, with no signature.

Pitching a blade towards feather unloads it, by an amount that goes with ρΩ² and rises by about
half as the blades pitch out, since a lightly loaded wake takes back less of each change. That
lowers its mean flap moment, turns part of that moment onto its edge gauge, and reaches the tower
top as a moment that turns with the blade. A heavy blade weighs more on its own edge gauge, while
the rotor's inertia takes back most of the change in the blades' sum.

The forms are physics. The figures are rounded from OpenFAST runs of the NREL 5 MW turbine
(Jonkman and others 2009), and each is only the centre of a prior.
"""

import math
from functools import lru_cache
from statistics import median
from typing import Final

import numpy as np
from msgspec import Struct

from ...schemas.base import Pair
from ..arrays import ComplexArray, FloatArray
from ..signals.observables import of_all_blades
from .design import OTHER, OWN, Design
from .observation import FLAP_PER_DEGREE, GRAVITY, TORQUE_PER_DEGREE, Observation
from .response import density_ratio
from .spans import DENSITY, IDLE, LOADS, PITCH, SPEED, unloading

# For each observable and fault: the gain, its error on one turbine, and how far it strays from
# one operating point to another. A moment's are in flap moments for a radian, or in g for a kg·m
# (and for a blade, in the 1P terms); the tower's are in the units of `_scales`.
# From OpenFAST runs of the NREL 5 MW.
_GAINS: Final = {
    "flap_mean": ((-1, 0.03, 0.05), (0, 0.15, 0.1)),
    "flap_pairs": ((-1, 0.03, 0.05), (0, 0, 0)),
    "edge_mean": ((-0.07, 0.06, 0.05), (0, 0.1, 0.1)),
    "edge_pairs": ((-0.07, 0.06, 0.05), (0, 0, 0)),
    "flap_q0_1p": ((0, 0.07, 0.1), (0, 1.0, 2.0)),
    "flap_q_2p": ((0, 0.03, 0.03), (0, 0.3, 0.2)),
    "edge_q0_1p": ((0, 0.01, 0.015), (-0.1j, 0.15, 0.15)),
    "edge_q_2p": ((0, 0.008, 0.01), (1j, 0.06, 0.04)),
    "nod_moment": ((-1.04, 0.08, 0.05), (1, 0.5, 0.3)),
    "yaw_moment": ((1.04j, 0.08, 0.05), (-1j, 0.5, 0.3)),
    "accel_fa": ((1, 0.9, 0.3), (-0.4 + 0.55j, 0.6, 0.3)),
    "accel_twist": ((-1j, 0.9, 0.06), (0.016j, 0.015, 0.005)),
    "accel_ss": ((-0.2, 0.2, 0.3), (-1j, 0.9, 0.15)),
    "shaft_mean": ((-1.04, 0.08, 0.05), (0, 0.3, 0.2)),
    "tower_fa": ((-1.9, 0.9, 0.4), (0, 0.6, 0.3)),
    "tower_ss": ((-0.25, 0.25, 0.35), (-1j, 0.4, 0.15)),
}
SCALE_SD: Final = 0.3  # from OpenFAST runs of the NREL 5 MW; of all these pitch gains together
UNLOADING_RISE: Final = 0.38  # from OpenFAST runs of the NREL 5 MW
SPEED_POWER: Final = 1.9  # from OpenFAST runs of the NREL 5 MW
"""Blades bend under load, so lift grows with a little less than the square of speed."""
CURVATURE_PER_RAD: Final = 1.6  # from OpenFAST runs of the NREL 5 MW
"""Under rated wind the blades work near stall, so lift falls faster than it rises."""
SWAY_M_S2: Final = 1.3  # from OpenFAST runs of the NREL 5 MW
TWIST_M_S2: Final = 0.08  # from OpenFAST runs of the NREL 5 MW
"""For a radian of pitch, at rated speed and fine pitch: over ``resonance``, and across 3 m."""
MASS_SWAY_M: Final = 0.75  # from OpenFAST runs of the NREL 5 MW
"""A blade's mass moment over the tower top's mass."""
HEIGHT_M_S, OVERHANG_M_S = 115.0, 8.0  # our estimate; the hub's, times the rated speed
TOWER_DAMPING: Final = 0.03  # our estimate; steel's 1 %, and more for a speed that is never steady
ROTOR_DAMPING: Final = 0.07  # from OpenFAST runs of the NREL 5 MW, on three towers
TOWER_OVER_RATED: Final = 1.6  # our estimate
TOWER_READINGS: Final = 15  # our choice
WAVES_HZ: Final = 0.19  # our estimate; the peak of swell with a period of 6 s, and its width
_FIVE_MW_WEIGHT: Final = 3.56e6  # Jonkman and others 2009
_FIVE_MW_SPEED, _FIVE_MW_LIFT = 1.27, 2.1e7  # from OpenFAST runs of the NREL 5 MW


class Size(Struct):
    """What the data shows of a turbine's size. SI units and radians."""

    blocks: int = 0
    lift: float = 0.0
    """The flap moment that a radian of pitch takes off a blade, over ``trend``."""
    weight: float = 0.0
    """A blade's weight moment."""
    top_speed: float = 0.0
    top_power: float = 0.0
    has_pitched: bool = False
    tower_readings: list[float] = []
    runout: Pair = (0.0, 0.0)
    """The azimuth encoder's, as a phasor."""

    def add(self, seen: Observation, tower_hz: float | None, runout: Pair | None) -> None:
        speed, pitch, power, _ = seen.point
        self.blocks += 1
        share = 1 / min(self.blocks, 500)
        feathering = 0.5 if math.isnan(pitch) else -math.expm1(-max(math.degrees(pitch), 0) / 7)
        trend = speed**SPEED_POWER * math.exp(UNLOADING_RISE * feathering)
        self.lift += (seen.flap_per_rad / trend - self.lift) * share
        if "edge" in seen.loads:
            now = abs(seen.loads["edge"].one_p)
            self.weight += (now - self.weight) * (share if self.weight else 1)
        self.top_speed = max(self.top_speed, speed)
        self.top_power = max(self.top_power, power)
        self.has_pitched |= feathering > 0.3 and not math.isnan(pitch)
        if runout:
            (x, y), (real, imaginary) = self.runout, runout
            self.runout = x + (real - x) * share, y + (imaginary - y) * share
        if tower_hz:
            low, high = self._parted([*self.tower_readings, tower_hz])
            self.tower_readings = [*low[-TOWER_READINGS:], *high[-TOWER_READINGS:]]

    @property
    def tower_hz(self) -> float | None:
        """Swell also makes a peak, but a broad one that wanders. So among the waves it takes more
        readings that agree, and any that agree above them win."""
        low, high = self._parted(self.tower_readings)
        for readings, least, scatter in ((high, 3, 0.04), (low, 10, 0.012)):
            if len(readings) >= least:
                middle = median(readings)
                if median(abs(each / middle - 1) for each in readings) < scatter:
                    return middle
        return None

    @staticmethod
    def _parted(readings: list[float]) -> tuple[list[float], list[float]]:
        return [f for f in readings if f < WAVES_HZ], [f for f in readings if f >= WAVES_HZ]


class Similarity:
    """The few figures by which one turbine's gains scale to another's, guessed where need be."""

    def __init__(self, size: Size, tower_hz: float | None, blade_moment: float | None) -> None:
        below_rated = max(1.1 * size.top_speed, math.tau * (tower_hz or 0) / TOWER_OVER_RATED)
        self.rated_speed = size.top_speed if size.has_pitched else below_rated
        self.tower = math.tau * tower_hz if tower_hz else TOWER_OVER_RATED * self.rated_speed
        self.lift = size.lift or _FIVE_MW_LIFT * (_FIVE_MW_SPEED / self.rated_speed) ** 5
        self.flap_per_rad = self.lift * self.rated_speed**SPEED_POWER
        # A blade's weight moment is a little over the rated torque that this lift stands for.
        by_torque = 1.1 * math.radians(self.flap_per_rad) / TORQUE_PER_DEGREE
        # Curtailment hides that torque, but seldom the rated speed, which also tells the size.
        by_speed = size.has_pitched * _FIVE_MW_WEIGHT * (_FIVE_MW_SPEED / self.rated_speed) ** 3.6
        self.blade_moment = (
            blade_moment or (size.weight or max(by_torque, 0.8 * by_speed)) / GRAVITY
        )


def trend(facts: FloatArray) -> FloatArray:
    """How the pitch gains go with air density, speed and collective pitch."""
    rise = np.exp(UNLOADING_RISE * unloading(facts[:, PITCH]))
    return density_ratio(facts[:, DENSITY], 1.225) * facts[:, SPEED] ** SPEED_POWER * rise


def resonance(design: Design, speed: FloatArray, tower: float) -> ComplexArray:
    """A tower's acceleration for a 1P force, over that of a free mass, by speed and observable.

    Both speeds are in rad/s. Fore and aft, the rotor adds a damping force that goes with its speed.
    """
    ratio = speed[:, None] / tower
    damping = TOWER_DAMPING + ROTOR_DAMPING * ratio * design.has("_fa")
    return ratio**2 / (1 - ratio**2 + 2j * damping * ratio)


def sway(design: Design, speed: FloatArray, tower: float) -> ComplexArray:
    """How the tower passes a load on to each observable, by speed. 1 where it has no part."""
    return np.where(design.is_sway, design.static + resonance(design, speed, tower), 1)


def is_known(observable: str) -> bool:
    return of_all_blades(observable) in _GAINS


def usual_loads(facts: FloatArray, like: Similarity) -> FloatArray:
    """``LOADS``, with a guess for an axis that has no gauges."""
    loads = facts[:, LOADS]
    if not math.isnan(loads.sum()):
        return loads
    per_degree = FLAP_PER_DEGREE + 0.008 * np.degrees(np.fmax(facts[:, PITCH], 0))
    guess = np.radians(like.lift) * (trend(facts) / per_degree)[:, None] * [0.9, 0, 0, 0.1, 0, 0]
    guess[:, 5:] = -GRAVITY * like.blade_moment * (1 - facts[:, IDLE, None])
    return np.where(np.isnan(loads), guess, loads)


def generic_gains(
    design: Design, facts: FloatArray, shares: ComplexArray, like: Similarity
) -> ComplexArray:
    """By average, fault, column of ``_GAINS`` and observable. Zero for what is not known."""
    table, scales = gain_table(design), _scales(design, facts, like)
    gains = table * abs(scales[:, :, None])
    gains[:, :, 0] = table[:, 0] * scales
    # What the edge's mean adds to the flap's is part of the lift.
    turned = design.axis_sign * shares[:, OTHER] * ~(design.is_mean & (design.axis_sign > 0))
    gains[:, 0, 0] += turned
    gains[:, 0, 2] += abs(turned) * (0.05 if len(design.axes) == 2 else 0.5)
    if (idle := facts[:, IDLE] > 0).any():
        # With next to no lift, pitch only turns the gauges, and mass only adds to the weight.
        gains[idle, 0] = 0
        gains[idle, 0, 0] = design.axis_sign * shares[idle, OTHER]
        gains[idle, 1, 0] = (shares[:, OWN] * design.is_conjugate / like.blade_moment)[idle]
    return gains


def noise_scale(design: Design, facts: FloatArray, like: Similarity) -> FloatArray:
    """How each observable's noise roughly grows with the operating point, by average.

    Once the controller pitches against gusts, the load that all blades share moves far more.
    """
    pitching = np.minimum(np.fmax(facts[:, PITCH, None], 0) / math.radians(1.5), 1)
    scale = trend(facts)[:, None] * (1 + pitching * _pitching_noise(design))
    return scale * np.sqrt(abs(sway(design, facts[:, SPEED], like.tower)))


@lru_cache(maxsize=256)
def gain_table(design: Design) -> ComplexArray:
    """``_GAINS`` by fault, column and observable."""
    table = np.array(
        [_GAINS.get(of_all_blades(n), np.zeros((2, 3))) for n in design.names], complex
    )
    return table.transpose(1, 2, 0)


@lru_cache(maxsize=256)
def _pitching_noise(design: Design) -> FloatArray:
    return 4.0 * design.has("q0_1p", "_fa") + design.has("_ss", "rotor_speed")


def _scales(design: Design, facts: FloatArray, like: Similarity) -> ComplexArray:
    """By average, fault and observable."""
    speed, lift = facts[:, SPEED, None], trend(facts)[:, None]
    passed, load = sway(design, facts[:, SPEED], like.tower), lift / like.rated_speed**SPEED_POWER
    twist = TWIST_M_S2 * (speed / like.rated_speed) ** 2
    motion = load * np.where(design.is_sway, SWAY_M_S2 * passed, twist)
    weight = GRAVITY / np.where(design.is_mean | (design.axis_sign == 0), 1, design.blades)
    arm = np.where(design.is_sway, HEIGHT_M_S, OVERHANG_M_S) / like.rated_speed
    arm = np.where(design.is_accelerometer, MASS_SWAY_M / like.blade_moment, arm)
    swing = arm * speed**2 * passed * np.where(design.has("twist"), 0.6, 1)
    # Only once the controller pitches against the speed's 1P does a mass push the tower downwind.
    swing *= np.where(design.has("_fa"), 0.2 + unloading(facts[:, PITCH, None]), 1)
    pitch = np.where(design.is_accelerometer, motion, like.lift * lift * passed)
    mass = np.where(design.has("accel", "tower", "moment"), swing, weight)
    return np.array([pitch, mass]).swapaxes(0, 1)
