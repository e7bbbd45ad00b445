"""The faults that detection weighs, as real parameters, and the mark that each leaves.

A block, or an average of blocks, is a table of *terms*: rows as named here, a column for each
observable. Everything below is linear in the terms, so blocks can be averaged before fitting.
"""

from functools import lru_cache
from statistics import median
from typing import Final, NamedTuple

import numpy as np

from ...schemas.diagnoses import Cause
from ..arrays import ComplexArray, FloatArray
from ..asymmetry import blade_directions
from ..observables import AXES
from .observation import Observation
from .response import CURVATURE, MASS, MASS_SD, PITCH, PITCH_SD

HEALTHY, LAGGING, UNIT, VALUE = range(5, 9)
"""After the rows of ``Response.gains``: a sound gauge's share of each observable, the change in
that for a second's delay, ones, and what was observed."""
TERMS: Final = 9

GAUGE_KINDS: Final[dict[Cause, tuple[int, ...]]] = {
    "sensor_offset": (0,),
    "sensor_gain": (1,),
    "sensor_phase": (2, 3),
}
"""Each gauge has four parameters: offset, gain, delay, and the shrinking that a delay brings."""


class Gauge(NamedTuple):
    axis: str
    blade: int
    """From 0."""


class Design:
    """Parameters are the blades' zero-mean pitch, the mass as two numbers, then every gauge's."""

    def __init__(self, names: tuple[str, ...], blades: int) -> None:
        self.names, self.blades = names, blades
        self.basis: FloatArray = np.linalg.qr((np.eye(blades) - 1 / blades)[:, :-1])[0]
        """Orthonormal and of zero mean: takes the pitch parameters to each blade's angle."""
        self.pitch, self.mass = slice(0, blades - 1), slice(blades - 1, blades + 1)
        self.rotor, self.sensors = slice(0, blades + 1), slice(blades + 1, None)
        self.axes = tuple(axis for axis in AXES if f"{axis}_mean" in names)
        self.gauges = [Gauge(axis, blade) for axis in self.axes for blade in range(blades)]
        self.size = blades + 1 + 4 * len(self.gauges)
        self.labels = [f"pitch{n}/{blades}" for n in range(blades - 1)] + ["mass_real", "mass_imag"]
        self.labels += [f"{axis}{blade}.{n}" for axis, blade in self.gauges for n in range(4)]
        # With an even number of blades some observables are real, and so is all their noise.
        self.noise_share = 0.5 if blades % 2 else 1.0

        orders = [2 if name.endswith("pairs") else 1 for name in names]
        self.turn = np.array([blade_directions(blades, n) for n in orders]).reshape(-1, blades)
        self._is_mean = np.array([name.endswith(("mean", "pairs")) for name in names], bool)
        self._conjugated = np.array([name.endswith("q_2p") for name in names], bool)
        first_order = np.equal(orders, 1)
        patterns = [*(self.turn @ self.basis).T, first_order, 1j * first_order]
        rows = [PITCH] * (blades - 1) + [MASS] * 2
        for gauge in self.gauges:
            own = self._own(gauge)
            patterns += [own * self._is_mean, own, own, own * ~self._is_mean]
            rows += [UNIT, HEALTHY, LAGGING, HEALTHY]
        self.patterns: ComplexArray = np.array(patterns, complex)
        self.rows = np.array(rows)
        # Each observable's healthy share, from each axis's mean, 1P and conjugate 1P.
        part = np.where(self._is_mean, 0, np.where(self._conjugated, 2, 1))
        self._shares = np.zeros((2, len(names), 3 * len(self.axes)), complex)
        for number, axis in enumerate(self.axes):
            for row in np.flatnonzero([name.startswith(axis) for name in names]):
                share = [(1, 0), (1 / blades, -1j / blades), (1 / blades, 1j / blades)][part[row]]
                self._shares[:, row, 3 * number + part[row]] = share

    def terms(self, gains: ComplexArray, values: ComplexArray, seen: Observation) -> ComplexArray:
        terms = np.empty((TERMS, len(self.names)), complex)
        loads = [seen.loads[axis] for axis in self.axes]
        parts = [part for mean, one_p in loads for part in (mean, one_p, one_p.conjugate())]
        terms[:HEALTHY] = gains
        terms[HEALTHY:UNIT] = self._shares @ np.array(parts, complex)
        terms[LAGGING] *= seen.point.speed
        terms[UNIT], terms[VALUE] = 1, values
        return terms

    def marks(self, terms: ComplexArray) -> ComplexArray:
        """What one unit of each parameter adds to each observable: (..., parameter, observable)."""
        return terms.take(self.rows, axis=-2) * self.patterns

    def curvature(self, terms: ComplexArray, parameters: FloatArray) -> ComplexArray:
        """An error common to all blades cannot be seen, so the middle blade is taken as right."""
        angles = self.per_blade(parameters)
        middle = median(angles.tolist())
        return terms[..., CURVATURE, :] * (self.turn @ (angles - middle) ** 2)

    def per_blade(self, parameters: FloatArray) -> FloatArray:
        return self.basis @ parameters[self.pitch]

    def fault_squares(self, parameters: FloatArray) -> FloatArray:
        """|A|² of the pitch and of the mass, which the errors of their gains multiply."""
        pitch, mass = parameters[self.pitch], parameters[self.mass]
        return np.array([pitch @ pitch * max(self.blades / 2, 2 * (self.blades == 2)), mass @ mass])

    def gain_variance(self, terms: ComplexArray, squares: FloatArray) -> FloatArray:
        return squares @ terms[..., PITCH_SD : MASS_SD + 1, :].real ** 2

    def of_gauge(self, gauge: Gauge, kind: Cause | None = None) -> tuple[int, ...]:
        first = self.blades + 1 + 4 * self.gauges.index(gauge)
        return tuple(first + n for n in (GAUGE_KINDS[kind] if kind else range(4)))

    def reach(self, gauge: Gauge) -> ComplexArray:
        """The three directions in which a gauge can move the observables, whatever ails it."""
        own = self._own(gauge)
        wave = own * ~self._is_mean
        return np.array([own * self._is_mean, wave, wave * np.where(self._conjugated, -1j, 1j)])

    def _own(self, gauge: Gauge) -> ComplexArray:
        return self.turn[:, gauge.blade] * [name.startswith(gauge.axis) for name in self.names]


@lru_cache(maxsize=256)
def design_for(names: tuple[str, ...], blades: int) -> Design:
    return Design(names, blades)
