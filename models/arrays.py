"""Array types, and the conversions at the borders of messages."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..schemas.base import Pair

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]


def from_pairs(pairs: Any) -> ComplexArray:
    """Complex numbers from (real, imaginary) pairs on the last axis."""
    return np.array(pairs, dtype=np.float64).view(np.complex128)[..., 0]


def to_pairs(values: Iterable[complex]) -> tuple[Pair, ...]:
    return tuple((float(value.real), float(value.imag)) for value in values)


def seven_digits(values: FloatArray, sizes: np.ndarray) -> FloatArray:
    """Of their sizes: all that float32 samples hold. The JSON is shorter, and the order of a sum,
    which a batch can change, does not show."""
    scale = 10.0 ** (6 - np.floor(np.log10(np.maximum(sizes, 1e-12))))
    return np.rint(values * scale) / scale


def diagonals(matrices: np.ndarray) -> Any:
    """Of the last two axes, as a view that can be written."""
    return np.einsum("...ii->...i", matrices)
