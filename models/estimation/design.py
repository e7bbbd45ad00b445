"""The effect that each blade's pitch and each gauge's errors have on a set of observables.

A gauge's error scales, delays or turns the load that a sound blade bears, so its effect is the
typical blade's load, put where that gauge's reading enters each observable.
"""

from functools import lru_cache
from typing import Any, Final, NamedTuple

import numpy as np

from ...schemas.diagnoses import Cause
from ..arrays import ComplexArray, FloatArray
from ..signals.asymmetry import blade_directions
from ..signals.observables import AXES, of_all_blades

ONE, OWN, OTHER, LAGGING, SHRINKING = range(5)
"""The rows of ``Design.shares``: ones, the load about an observable's own axis and about the other
axis, and the change in the former for a second's delay, to first and second order."""

CAUSES: Final = ("pitch", "mass")
GAUGE_CAUSES: Final[tuple[Cause, ...]] = ("sensor_offset", "sensor_gain", "sensor_phase")

_STATIC: Final = {"tower_fa": 0.55, "tower_ss": 0.95}  # from the statics of a cantilever
"""The part of a tower-base moment that needs no sway, beside the part that resonates."""


class GaugeFault(NamedTuple):
    axis: str
    blade: int
    """From 0."""
    kind: Cause

    @property
    def name(self) -> str:
        return f"{self.axis}{self.blade + 1}_{self.kind}"


class Normal(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    def part(self, span: slice) -> "Normal":
        return Normal(self.mean[..., span], self.covariance[..., span, span])


class Design:
    def __init__(self, names: tuple[str, ...], blades: int) -> None:
        self.names, self.blades = names, blades
        self.basis: FloatArray = np.linalg.qr((np.eye(blades) - 1 / blades)[:, :-1])[0]
        """Orthonormal and of zero mean: takes the pitch parameters to each blade's angle."""
        self.faults = blades + 1
        """The number of the rotor's parameters: those of pitch, then the mass as two."""
        self.pitch, self.mass = slice(0, blades - 1), slice(blades - 1, blades + 1)
        self._pairs = (self.basis[:, None] - self.basis).reshape(-1, blades - 1)
        self.axes = tuple(axis for axis in AXES if f"{axis}_mean" in map(of_all_blades, names))
        self.drifting = (*self.axes, *["shaft"] * ("shaft_mean" in names))
        """The gauges that turn with the rotor, whose offsets look like a fault."""
        self.noise_share = 0.5 if blades % 2 else 1.0
        """Of a variance, in the real part. On even rotors some observables are wholly real."""
        self.directions = np.array([_direction(n, blades) for n in names]).reshape(-1, blades)
        """By observable and blade: takes a quantity on each blade to its asymmetry."""
        of_two = np.array([name != of_all_blades(name) for name in names], bool)
        self.real_noise = 1 + of_two * (blades % 2)
        """A factor on each variance: all the noise of a real observable is in its real part."""
        self.misses_a_blade = of_two.any() and (of_two | self.has("rotor_speed")).all()
        """Only two blades have gauges, and the speed alone cannot stand in for the others."""
        self.first_order = ~(self.has("pairs") | of_two)
        masses = [self.first_order, 1j * self.first_order]
        self.fault_patterns: ComplexArray = np.vstack([(self.directions @ self.basis).T, *masses])
        """The asymmetry that each of the rotor's parameters makes."""
        self.is_mean, self.is_conjugate = self.has("_mean", "_pairs"), self.has("q_2p")
        self.is_accelerometer = self.has("accel")
        self.is_sway = self.has("accel_fa", "accel_ss", "tower")
        self.static = np.array([_STATIC.get(name, 0.0) for name in names])
        self.needs_signature = bool(self.has("accel", "tower", "rotor_speed").all())
        """Every observable is the tower's answer, which is too unsure to name a cause by."""
        nacelle = ("accel_fa", "accel_ss", "accel_twist")
        self.sways = np.array([*map(names.index, nacelle)]) if set(nacelle) <= set(names) else None
        """Where those three stand, if all do."""
        self.axis_sign = 1 * self.has("flap") - self.has("edge")
        """Pitched towards feather, a flap gauge gains edgewise load and an edge gauge loses."""

        self.gauges = {
            (axis, blade): own
            for axis in self.axes
            for blade in range(blades)
            if (own := self.directions[:, blade] * self.has(axis)).any()
        }
        """What each gauge's reading adds to the observables."""
        if "shaft" in self.drifting:
            self.gauges |= {
                ("shaft", n): part * self.has("shaft") for n, part in enumerate((1, 1j))
            }
        self.turns: ComplexArray = (self.directions @ self.basis).T
        self.unequal = np.vstack(
            [self.turns[:0], *(self.turns * self.has(a) for a in self.drifting)]
        )
        """The ways in which the gauges of an axis can differ. What they share does not show."""
        self.gauge_faults = [
            GaugeFault(axis, number, kind)
            for axis, number in self.gauges
            for kind in GAUGE_CAUSES
            if kind == "sensor_offset" or axis != "shaft"
        ]

        # From one axis's mean, real and imaginary 1P to its share of each observable.
        wave = np.array([[0], [1], [1j]]) / blades
        share = np.where(
            self.is_mean, [[1], [0], [0]], np.where(self.is_conjugate, wave.conj(), wave)
        )
        flap, edge = share * self.has("flap"), share * self.has("edge")
        lag = np.where(self.is_conjugate, 1j, -1j) * ~self.is_mean
        own, other = np.vstack([flap, edge]), np.vstack([edge, flap])
        self._shares = np.hstack([0 * own, own, other, own * lag, own])

    def has(self, *parts: str) -> np.ndarray:
        """Whether each observable's name holds one of ``parts``."""
        return _having(self.names, parts)

    def shares(self, loads: FloatArray, speed: FloatArray) -> ComplexArray:
        """By average, row and observable, from ``LOADS`` in N·m and the speed in rad/s."""
        shares = (loads @ self._shares.view(float)).view(complex).reshape(len(loads), 5, -1)
        shares[:, ONE] = 1
        shares[:, LAGGING:] *= (speed[:, None] ** [1, 2])[..., None]
        return shares

    def turned_onto_edge(self, flap: FloatArray) -> ComplexArray:
        """The ``OTHER`` row for a flapwise load alone."""
        count = len(self.names)
        return (flap[..., None] * self._shares[:3, OTHER * count : (OTHER + 1) * count]).sum(axis=1)

    def size_of(self, cause: str, fault: Normal) -> tuple[Any, Any]:
        """The spread between blades or the imbalance, with its standard deviation, which for pitch
        is that of the worst pair. Leading axes stay."""
        if cause == "mass":
            variance = fault.covariance.trace(axis1=-2, axis2=-1)
            return np.linalg.norm(fault.mean, axis=-1), np.sqrt(np.maximum(variance, 0))
        variances = ((self._pairs @ fault.covariance) * self._pairs).sum(axis=-1)
        return (fault.mean @ self._pairs.T).max(axis=-1), np.sqrt(variances.max(axis=-1))


def _direction(name: str, blades: int) -> ComplexArray:
    if name == of_all_blades(name):
        return blade_directions(blades, 2 if name.endswith("pairs") else 1)
    first, second = (np.eye(blades, dtype=complex)[int(digit) - 1] for digit in name[4:6])
    return first - second


@lru_cache(maxsize=256)
def design_for(names: tuple[str, ...], blades: int) -> Design:
    return Design(names, blades)


@lru_cache(maxsize=4096)
def _having(names: tuple[str, ...], parts: tuple[str, ...]) -> np.ndarray:
    return np.array([any(part in name for part in parts) for name in names], bool)
