"""The Coleman transform of root moments, and its fingerprints.

A symmetric rotor of B blades puts only multiples of B per revolution into the transformed moments,
so their integrals against ``e^{−jψ}`` and ``e^{−2jψ}`` stay put. With a fault they walk away in a
straight line: its direction is the blade and its speed is the size.
"""

from functools import cache

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .asymmetry import asymmetry
from .phasors import ORDERS


def coleman(moments: FloatArray, azimuth: FloatArray, order: int = 1) -> ComplexArray:
    """Multi-blade coordinates ``q = q_c + j q_s = (2/B) Σ mᵢ e^{j(ψ + αᵢ)}``.

    Niemann and others (2017), Eqs. 2 and 3. It is a patent application, WO2017093512, with no DOI,
    and counts the blades the other way round.

    Args:
        moments: Root moments mᵢ in any one unit, with the blades on the last axis.
        azimuth: Blade 1's azimuth ψ in radians, for each sample.
        order: Multiplies each blade's angle. 0 gives twice q₀, the blades' mean.

    Returns:
        q for each sample, in the moments' unit.
    """
    return 2 / moments.shape[-1] * asymmetry(moments, order) * np.exp(1j * order * azimuth)


@cache
def weights(blades: int, order: int, harmonic: int) -> ComplexArray:
    """What each blade's mean and phasors add to the average of ``q e^{−j·harmonic·ψ}``.

    The transform is linear, so these equal transforming every sample and then integrating.
    """
    azimuth = np.linspace(0, 2 * np.pi, 4 * ORDERS, endpoint=False)
    waves = np.outer(np.arange(1, ORDERS + 1), azimuth)
    terms = np.vstack([azimuth**0, *zip(np.cos(waves), -np.sin(waves), strict=True)])
    one_blade_each = terms[..., None] * np.eye(blades)[:, None, None]
    transformed = coleman(one_blade_each, azimuth, order)
    return (transformed * np.exp(-1j * harmonic * azimuth)).mean(axis=-1).round(15)


def fingerprint(harmonics: FloatArray) -> ComplexArray:
    """Averages of q₀, 2q₀e^{−jψ}, q, qe^{−jψ} and qe^{−2jψ}, from harmonics by blade and term.

    Any axes before those run over blocks.
    """
    *blocks, blades, terms = harmonics.shape
    rows = np.ascontiguousarray(harmonics).reshape(*blocks, 1, blades * terms)
    return (rows @ _fingerprint_weights(blades))[..., 0, :].view(complex)


@cache
def _fingerprint_weights(blades: int) -> FloatArray:
    rest = [weights(blades, *each) for each in ((0, 1), (1, 0), (1, 1), (1, 2))]
    return np.reshape([weights(blades, 0, 0) / 2, *rest], (5, -1)).T.copy().view(float)
