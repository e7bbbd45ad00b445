"""The model, as a table. For each average and observable::

    z = Σ e^scale · (gain · A(fault) + curvature · A(δ²)) + reading + noise

The sum is over pitch and mass, δ is each blade's pitch error plus trim, and the mass includes any
trial weights. This is the ``z = g · A`` of Bertelè and others (2018), with all that makes it
inexact given a name and a prior. A term adds to one of the four parts, and the solver knows no term
by its name. A new term is one row here, and needs no migration.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from . import generic, shapes
from .design import LAGGING, ONE, OTHER, OWN, SHRINKING, Design, GaugeFault
from .shapes import Conditions, Shape

FAULT, GAIN, SCALE, READING = range(4)
PITCH, MASS, BOTH = slice(0, 1), slice(1, 2), slice(0, 2)


class Term(NamedTuple):
    name: str
    adds_to: int
    shape: Shape
    prior: float | tuple[float, ...]
    """The standard deviation of each parameter, or one for each state of the ``switch``."""
    source: str
    unit: Callable[[Conditions], float] = lambda c: 1.0
    """Of the prior, where that is not SI."""
    causes: slice = PITCH
    switch: str = ""
    step: float = 0.0
    """If it may step, the standard deviation of a step, as a share of the widest prior."""
    rarity: float = 0.0
    """The log-likelihood by which its steps are rarer than a blade's."""


SWITCHES: Final = {
    "gauges": {"calibrated": 0.5, "offsets": 3.5, "uncalibrated": 1.0, "rough": 3.0},
    "housing": {"steady": 0.2, "wobbling": 1.8},
    "encoder": {"true": 0.5, "eccentric": 1.0},
}
"""States that several terms share, each with minus the logarithm of our estimate of its odds."""
UNKNOWN_GAINS: Final = ("uncalibrated", "rough")
FAILURE, FAILURE_COST = "failure", 6.5  # our estimate: one gauge in 700 has a given fault
"""The switch of terms that are zero, but for at most one."""

PITCH_SD_RAD: Final = math.radians(1.8)
MASS_SD, SMALL_MASS_SHARE = 0.01, 0.25
"""Three imbalances in four are smaller than the prior by this share, as we estimate."""
TWIST_LEAKS: Final = np.array([0.03, 0.075])
"""Of fore-aft and sideways sway in the pair's difference: gains differ by 2 %, directions by 3°."""
WOBBLE_M_S2: Final = 1.8e-3
DRIFT_PER_H: Final = 0.007
AGES_H: Final = (0, 1.5, 8, 48, 336, 8760)
SWAYS: Final = ("accel_fa", "accel_ss")

OURS: Final = "our estimate"
_GAUGES: Final = "our estimate; two blades of one measured 1.5 MW rotor differ by 2.5 and 4.8 %"


def _offset(c: Conditions) -> float:
    """A blade's weight moment, or the gauges' disagreement if that is plainly more."""
    return max(c.weight, c.usual("_mean", "_pairs"))


def _leaked(c: Conditions) -> float:
    """What the pair's difference may read of a wobble, which is no larger than the sway's 1P."""
    return math.hypot(*np.minimum([*map(c.usual, SWAYS)], 2 * WOBBLE_M_S2) * c.leak_sd) / 2**0.5


def _scale(name: str, shape: Shape, prior: float, source: str, **more: object) -> Term:
    return Term(name, SCALE, shape, prior, source, **{"causes": BOTH} | more)  # pyright: ignore


def _gauges(name: str, shape: Shape, prior: tuple[float, ...], **more: object) -> Term:
    return Term(name, READING, shape, prior, _GAUGES, switch="gauges", **more)  # pyright: ignore


# fmt: off
TERMS: Final = (
    # The rotor.
    Term("pitch", FAULT, shapes.pitch, PITCH_SD_RAD, OURS, lambda c: c.known.fault_share,
         step=0.5),
    Term("mass", FAULT, shapes.mass, MASS_SD, "our estimate, of a blade's moment; it must hold ice",
         lambda c: c.known.fault_share * c.known.like.blade_moment, MASS, step=0.6),

    # Its gains.
    Term("pitch_gains", GAIN, shapes.gain_errors(0), 1, "the signature's, or `generic.py`'s"),
    Term("mass_gains", GAIN, shapes.gain_errors(1), 1, "likewise", causes=MASS),
    _scale("type", shapes.type_errors, 1, "the signature's shared errors"),
    _scale("lift", lambda c: c.producing, 1, "the signature's, and `SISTER_SD`",
           unit=lambda c: c.known.scale_sd, causes=PITCH),
    _scale("unsigned_lift", lambda c: c.producing * ~c.is_signed[0], generic.SCALE_SD,
           "OpenFAST runs of the NREL 5 MW", causes=PITCH),
    _scale("tower_stiffness", shapes.tower_stiffness, 1, OURS, unit=lambda c: c.known.tower_sd),

    # How the sensors scale, turn and mix what a fault causes.
    _scale("azimuth_zero", shapes.azimuth_zero, 1, OURS, unit=lambda c: c.known.azimuth_sd),
    _scale("logger_delay", lambda c: -1j * c.speed * c.design.is_accelerometer, 0.08, OURS),
    _scale("logger_high_pass", lambda c: 1j / c.speed * c.design.is_accelerometer, 0.07,
           "our estimate: 0.01 Hz"),
    _scale("speed_filter", lambda c: 1j * c.speed * c.design.has("rotor_speed"), 0.3, OURS),
    _scale("tilt", shapes.tilt, 0.13, "g times the slope of a 90 m tower, which the signature's "
           "sensors may have felt or not"),
    Term("fa_in_twist", GAIN, shapes.leak("accel_fa", "accel_twist"), 1, "learnt from the gusts",
         lambda c: c.leak_sd[0], BOTH),
    Term("ss_in_twist", GAIN, shapes.leak("accel_ss", "accel_twist"), 1, "likewise",
         lambda c: c.leak_sd[1], BOTH),
    Term("ss_in_fa", GAIN, shapes.leak("accel_ss", "accel_fa"), 0.05, "our estimate: 3°",
         causes=BOTH),
    Term("fa_in_ss", GAIN, shapes.leak("accel_fa", "accel_ss"), 0.05, "likewise", causes=BOTH),

    # The sensors' own 1P.
    Term("housing_wobble", READING, shapes.one_p(*SWAYS), (WOBBLE_M_S2 / 12, WOBBLE_M_S2),
         "our estimate: g times a tilt of up to 0.5 mrad", switch="housing", step=1, rarity=7),
    Term("housing_swing", READING,
         shapes.one_p(*SWAYS, times=lambda c: (c.speed / c.known.like.rated_speed) ** 2 - 0.6),
         (WOBBLE_M_S2 / 50, WOBBLE_M_S2 / 4), "the same tilt moves a sensor 1.5 m from its axis, "
         "and the logger's delay turns it", switch="housing"),
    Term("housing_high_pass", READING,
         shapes.one_p(*SWAYS, times=lambda c: c.producing / np.maximum(c.speed, 0.3)),
         (WOBBLE_M_S2 / 120, WOBBLE_M_S2 / 10), "the logger's high-pass turns it most in light "
         "wind, where a mass gives least", switch="housing"),
    Term("wobble_in_twist", READING, shapes.one_p("accel_twist"), (0.1, 1), "as the gusts leak",
         _leaked, switch="housing"),
    Term("speed_runout", READING, shapes.one_p("rotor_speed", times=lambda c: c.speed),
         (2e-5, 0.01), "DTU's measured turbine has 2 % in its azimuth", switch="encoder"),
    Term("speed_runout_filtered", READING, shapes.one_p("rotor_speed", times=lambda c: c.regions),
         0.1, "our estimate, of the run-out", lambda c: c.usual("rotor_speed")),
    Term("azimuth_runout", READING, shapes.runout_in_means, 1, "measured in each block",
         lambda c: c.known.runout),

    # Root and shaft gauges, by the states of their switch. Delays are in seconds.
    _gauges("gauge_offset", shapes.gauges(ONE), (0.002, 0.2, 0.2, 0.2), unit=_offset),
    _gauges("gauge_gain", shapes.gauges(OWN), (0.0001, 0.0002, 0.028, 0.05)),
    _gauges("gauge_delay", shapes.gauges(LAGGING), (0, 0, 0.0005, 0.003)),
    _gauges("gauge_filter", shapes.gauges(SHRINKING), (0, 0, 0, 0.002)),
    _gauges("gauge_cross_talk", shapes.gauges(OTHER), (0, 0, 0.002, 0.04)),
    _gauges("gauges_turned", shapes.turned_gauges, (0.0005, 0.0005, 0.028, 0.03)),
    # On a 5 MW rotor, 20 kN·m/K and a daily swing of 5 K give these two: 25 kN·m an hour.
    _gauges("gauge_temperature", shapes.daily, (0, 0.025, 0.025, 0.025), unit=lambda c: c.weight),
    *(_gauges(f"gauge_drift_{old:g}h", shapes.drift(young, old),
              (0, *[min(DRIFT_PER_H * (old - young), 1)] * 3), unit=lambda c: c.weight)
      for young, old in pairwise(AGES_H)),
)
# fmt: on
_FAILED: Final = {"sensor_offset": 0.3, "sensor_gain": 0.2, "sensor_phase": 0.2}


def _failure(fault: GaugeFault) -> Term:
    shape, prior = shapes.gauge_fault(fault), _FAILED[fault.kind]
    term = Term(fault.name, READING, shape, prior, OURS, switch=FAILURE, step=1, rarity=1)
    return term._replace(unit=_offset) if fault.kind == "sensor_offset" else term


@lru_cache(maxsize=256)
def terms_of(design: Design) -> dict[str, Term]:
    """The table, and a row for each fault of each of these gauges."""
    terms = (term for term in TERMS if term.switch != "gauges" or design.gauges)
    return {term.name: term for term in (*terms, *map(_failure, design.gauge_faults))}
