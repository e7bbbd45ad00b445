"""Phasors by integration over azimuth, which makes a changing rotor speed harmless.

A block of revolutions is tapered: its weight rises linearly through the first revolution and
falls through the last, which is also the next block's first. The taper stops a drifting load from
leaking into any order, and the weights of all blocks add up to one, so no data is wasted.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray

ORDERS: Final = 3  # our choice
TERMS: Final = 1 + 2 * ORDERS
"""The mean, then the real and imaginary part of each order."""

Float32Array = NDArray[np.float32]


def kernels(azimuth_rad: Float32Array, step_rad: Float32Array, ramp: Float32Array) -> Float32Array:
    """Rows that, multiplied into samples, give the integrals ``∫ s e^{−jnψ} dψ``.

    ``step_rad`` is the azimuth that each sample stands for and ``ramp`` its share of the way
    through its revolution. The first ``TERMS`` rows are untapered, the next ``TERMS`` rise with
    ``ramp``, and the last is all ones, for plain sums.
    """
    rows = np.empty((2 * TERMS + 1, len(azimuth_rad)), np.float32)
    cos, sin = np.cos(azimuth_rad), np.sin(azimuth_rad)
    rows[0] = step_rad
    real, imaginary = step_rad, np.float32(0)
    for order in range(1, ORDERS + 1):
        real, imaginary = real * cos + imaginary * sin, imaginary * cos - real * sin
        rows[2 * order - 1], rows[2 * order] = real, imaginary
    np.multiply(rows[:TERMS], ramp, out=rows[TERMS:-1])
    rows[-1] = 1
    return rows


def harmonics(integrals: FloatArray, of_one: FloatArray) -> FloatArray:
    """The mean and phasors of each column of ``integrals``, by channel and term. Any axes before
    those run over blocks.

    ``of_one`` holds the same integrals of the constant 1. Taking the mean's share out with it
    keeps a large mean, such as gravity in an accelerometer, from leaking through azimuth jitter.
    """
    weight = of_one[..., :1]
    mean = integrals[..., 0, :] / weight
    terms = integrals.swapaxes(-1, -2) - mean[..., None] * of_one[..., None, :]
    terms *= 2 / weight[..., None]
    terms[..., 0] = mean
    return terms
