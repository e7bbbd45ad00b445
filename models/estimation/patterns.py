"""The parts of the model that the observables alone decide, worked out once for each design."""

from functools import lru_cache
from typing import Final

import numpy as np

from ..arrays import ComplexArray, FloatArray
from . import priors
from .design import RIPPLE, Design

DRIFT: Final = RIPPLE + 1
"""The column of ``priors.INSTALLATIONS`` after the sensors' errors."""

_kept = lru_cache(maxsize=256)


@_kept
def faults(design: Design, terms: int) -> tuple[FloatArray, ComplexArray]:
    """For one unit of each parameter of so many terms: each blade's angle, and the asymmetries
    of pitch and of mass by observable."""
    angles = np.vstack([design.basis.T, np.zeros((2, design.blades))])
    asymmetries = np.zeros((design.faults, 2, len(design.names)), complex)
    for fault, span in enumerate((design.pitch, design.mass)):
        asymmetries[span, fault] = design.fault_patterns[span]
    return np.tile(angles, (terms, 1)), np.tile(asymmetries, (terms, 1, 1))


@_kept
def median(blades: int) -> FloatArray:
    """A column that takes sorted values to their median."""
    eye = np.eye(blades)
    return (eye[:, [(blades - 1) // 2]] + eye[:, [blades // 2]]) / 2


@_kept
def mixing(design: Design) -> tuple[FloatArray, list[int]]:
    """By source, target and leak; and which of ``priors.MIXING`` each leak is."""
    numbers = [n for n, (*pair, _) in enumerate(priors.MIXING) if set(pair) <= set(design.names)]
    pairs = np.zeros((len(design.names), len(design.names), len(numbers)))
    for leak, number in enumerate(numbers):
        target, source, _ = priors.MIXING[number]
        pairs[..., leak] = np.outer(design.has(source), design.has(target))
    return pairs, numbers


@_kept
def mounting(design: Design) -> tuple[np.ndarray, ...]:
    """What each adds to the observables' logarithms: a radian of the azimuth's zero, and at
    1 rad/s the logger's delay and high-pass filter, the speed's filter, and the tower's tilt."""
    return (
        np.where(design.is_conjugate, -1j, 1j) * ~design.is_mean,
        priors.DELAY_SD_S * -1j * design.is_accelerometer,
        priors.HIGH_PASS_SD_RAD_S * 1j * design.is_accelerometer,
        priors.SPEED_DELAY_SD_S * 1j * design.has("rotor_speed"),
        priors.TILT_PER_S2 * (design.is_sway & design.is_accelerometer),
    )


@_kept
def drifts(design: Design, ramps: int) -> tuple[ComplexArray, np.ndarray, FloatArray]:
    """Each drift's effect in weight moments, and the ramp that it follows. Then, by installation,
    the sd of the sensors' errors and of these."""
    means = (design.directions @ design.basis).T * design.is_mean
    ages = [age for _ in design.drifting for age in range(ramps) for _ in means]
    effects = [
        row * design.has(axis) * drift
        for axis in design.drifting
        for drift in priors.GAUGE_DRIFT[:ramps]
        for row in means
    ]
    table = np.array(list(priors.INSTALLATIONS.values())) / [*priors.GAUGE_FAULT_SD, 1]
    table[:, RIPPLE] *= "rotor_speed" in design.names
    return (
        np.array(effects, complex).reshape(-1, len(design.names)),
        np.array(ages, int),
        table[:, [*design.kinds, *[DRIFT] * len(ages)]],
    )
