"""What the terms of the model do to the observables, over the operating point and time.

A shape is the effect of one unit of each of a term's parameters, by parameter, average and
observable, or what broadcasts to that. A shape of both causes has them as its second axis.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from . import generic
from .design import LAGGING, ONE, OTHER, OWN, SHRINKING, GaugeFault
from .gains import Knowledge
from .observation import GRAVITY
from .response import loadings
from .spans import BIN_WIDTH, IDLE, LOADS, PITCH, SECONDS, SPEED, TIME, TRIM, Averages, places

REGIONS: Final = np.array([-1.2, 0.0, 1.2])  # numerical
"""Light wind, rated and strong wind, in ``places`` from the rated point."""
WEATHER_H: Final = 0.5  # our estimate; how long shear and yaw error last
UNSEEN_LEAK: Final = 0.6  # our choice, checked by installed.py
"""Of what strays in a leak. The sways' own readings show the rest."""
_PARTS: Final = np.array([1, 1j])[:, None, None]
_ROWS: Final = {"sensor_offset": [ONE], "sensor_gain": [OWN], "sensor_phase": [LAGGING, SHRINKING]}


class Conditions:
    """All that shapes are functions of. Ages count from ``now_s``."""

    def __init__(
        self, known: Knowledge, averages: Averages, now_s: float, leak_sd: FloatArray
    ) -> None:
        self.known, self.design, self.averages = known, known.design, averages
        self.facts = facts = averages.facts.astype(float)
        self.gains, self.phases = known.gains(facts), known.phases(facts)
        self.times_s, self.now_s, self.leak_sd = averages.times[:, TIME], now_s, leak_sd
        self.hours = (now_s - self.times_s) / 3600
        self.speed, self.producing = facts[:, SPEED, None], 1 - facts[:, IDLE, None]
        self.weight = GRAVITY * known.like.blade_moment
        self.expected = self.gains.value.swapaxes(0, 1)
        self.is_signed = self.gains.is_signed.swapaxes(0, 1)

    @cached_property
    def detuning(self) -> ComplexArray:
        """What a stiffer tower adds to the logarithm of the sway."""
        design, tower = self.design, self.known.like.tower
        ringing = generic.resonance(design, self.speed[:, 0], tower)
        passed = np.where(design.is_sway, design.static + ringing, 1)
        return (ringing * tower / self.speed) ** 2 / passed * design.is_sway

    @cached_property
    def stray_sd(self) -> FloatArray:
        """By cause. Near the tower's resonance a gain changes too fast with speed to be sure."""
        steep = 0.015 * abs(self.detuning) ** 2 + 0.12 * np.isnan(self.facts[:, PITCH, None])
        sd = self.gains.stray_sd.swapaxes(0, 1).copy()
        if (sways := self.design.sways) is not None:
            # What leaks into the pair's difference strays with the far larger sway.
            leaked = np.linalg.norm(sd[..., sways[:2]] * self.leak_sd, axis=-1) * UNSEEN_LEAK
            sd[..., sways[2]] = np.hypot(sd[..., sways[2]], leaked)
        return np.hypot(sd, steep * abs(self.expected))

    @cached_property
    def regions(self) -> FloatArray:
        """Smooth functions of the operating point, whose squares add up to one."""
        along = places(self.facts)[:, :2].sum(axis=1) - np.log(self.known.like.rated_speed) / 0.4
        near = np.exp(-0.7 * (along.clip(-3, 3) - REGIONS[:, None]) ** 2)
        return (near / np.linalg.norm(near, axis=0))[..., None]

    @cached_property
    def sharing(self) -> FloatArray:
        """The production under the same weather, operating point and trim, over each average's own.
        An error that they share counts so many times in each."""
        at = np.hstack([places(self.facts)[:, :2] / BIN_WIDTH, self.hours[:, None] / WEATHER_H])
        at = np.hstack([at - at[-1], 1e3 * self.facts[:, TRIM]])
        squares = (at**2).sum(axis=1)
        near = squares[:, None] + squares - 2 * at @ at.T < 0.5
        return (near @ self.facts[:, SECONDS] / self.facts[:, SECONDS])[:, None]

    def usual(self, *parts: str) -> float:
        """The size of what the largest of these observables reads where it is quietest."""
        own = self.design.has(*parts)
        values, variances = self.averages.values[:, own], self.averages.variances[:, own]
        weights = np.nan_to_num(1 / variances.astype(float))
        means = (weights * np.nan_to_num(values)).sum(axis=0) / (weights.sum(axis=0) + 1e-300)
        return float(abs(means).max(initial=0))


Shape = Callable[[Conditions], np.ndarray]


def pitch(c: Conditions) -> ComplexArray:
    return c.design.fault_patterns[c.design.pitch, None]


def mass(c: Conditions) -> ComplexArray:
    return c.design.fault_patterns[c.design.mass, None]


def type_errors(c: Conditions) -> FloatArray:
    errors = [loadings(c.design.names, error) for error in c.known.shared_errors]
    return np.reshape(errors, (-1, 2, 1, len(c.design.names))) * c.is_signed * c.producing


def azimuth_zero(c: Conditions) -> ComplexArray:
    return np.where(c.design.is_conjugate, -1j, 1j) * ~c.design.is_mean * c.producing


def tilt(c: Conditions) -> FloatArray:
    return (c.design.is_sway & c.design.is_accelerometer) / np.maximum(c.speed, 0.5) ** 2


def tower_stiffness(c: Conditions) -> ComplexArray:
    return c.detuning / np.maximum(abs(c.detuning) / 4, 1)


def leak(source: str, target: str) -> Shape:
    def shape(c: Conditions) -> ComplexArray:
        return np.moveaxis(c.expected[..., c.design.has(source)], 2, 0)[..., None] * c.design.has(
            target
        )

    return shape


def gain_errors(cause: int) -> Shape:
    """Each observable's own: as a whole, and in each region. They turn with the tower's answer."""

    def shape(c: Conditions) -> ComplexArray:
        sizes = np.concatenate([c.gains.level_sd[None, :, cause], c.regions * c.stray_sd[cause]])
        each = np.eye(len(c.design.names))[:, None, None, None] * _PARTS[:, None] * 0.5**0.5
        return (each * (sizes * c.phases)).reshape(-1, *sizes.shape[1:])

    return shape


def gauges(row: int) -> Shape:
    """An error of each gauge of an axis, which goes with this row of ``Design.shares``."""
    return lambda c: _of_gauges(c, c.design.unequal[:, None], row)


def gauge_fault(fault: GaugeFault) -> Shape:
    def shape(c: Conditions) -> ComplexArray:
        own = c.design.gauges[fault[:2]]
        return np.array([_of_gauges(c, own, row) for row in _ROWS[fault.kind]])

    return shape


def _of_gauges(c: Conditions, patterns: ComplexArray, row: int) -> ComplexArray:
    return patterns * c.gains.shares[:, row] * (c.design.is_mean if row == ONE else 1)


def turned_gauges(c: Conditions) -> ComplexArray:
    return (c.design.turns * c.design.axis_sign)[:, None] * c.gains.shares[:, OTHER]


def drift(young_h: float, old_h: float) -> Shape:
    """Even between these ages. The latest goes on into the future."""

    def shape(c: Conditions) -> ComplexArray:
        ramp = ((c.hours - young_h) / (old_h - young_h)).clip(-(young_h == 0), 1)
        return (c.design.unequal * c.design.is_mean)[:, None] * ramp[:, None]

    return shape


def daily(c: Conditions) -> ComplexArray:
    """A swing of any phase, of which a long span keeps less. Under three hours it is only drift."""
    start_s, _, end_s = c.averages.times.T
    swing = (
        np.sinc((end_s - start_s) / 86400)
        * np.exp(2j * np.pi * c.times_s / 86400)
        * (c.now_s > 10800)
    )
    means = (c.design.unequal * c.design.is_mean)[:, None]
    return np.concatenate([means * swing.real[:, None], means * swing.imag[:, None]])


def one_p(*names: str, times: Shape = lambda c: c.producing) -> Shape:
    """A phasor of any phase in each of these observables."""

    def shape(c: Conditions) -> np.ndarray:
        each = np.eye(len(c.design.names))[c.design.has(*names), None, None, None] * _PARTS[:, None]
        return (each * times(c)).reshape(-1, len(c.speed), len(c.design.names))

    return shape


def runout_in_means(c: Conditions) -> np.ndarray:
    """An uneven azimuth weighs one side of the turn more, so a blade's 1P enters its mean."""
    one_ps = np.nan_to_num(c.facts[:, LOADS])[:, [1, 2, 4, 5]].copy().view(complex).conj()
    means = np.array([c.design.has(f"{axis}_mean") for axis in ("flap", "edge")])
    return _PARTS * (c.design.blades / 4 * one_ps @ means)
