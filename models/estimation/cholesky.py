"""LAPACK's routines for small positive definite matrices, without the checks that cost as much."""

from typing import Any

import numpy as np
from scipy.linalg import lapack as _lapack

from ..arrays import FloatArray

lapack: Any = _lapack


def factor_plus_one(information: FloatArray) -> FloatArray:
    """The lower factor of a symmetric matrix plus the identity. The matrix is overwritten."""
    if not information.size:
        return information
    information.flat[:: len(information) + 1] += 1
    lower, failed = lapack.dpotrf(information.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    return lower


def solve_lower(lower: FloatArray, sides: FloatArray, transposed: bool = False) -> FloatArray:
    return lapack.dtrtrs(lower, sides, lower=1, trans=int(transposed))[0] if lower.size else sides


def solve_factored(lower: FloatArray, side: FloatArray) -> FloatArray:
    return lapack.dpotrs(lower, side, lower=1)[0]


def inverse(lower: FloatArray) -> FloatArray:
    """Of the matrix that was factored."""
    half = lapack.dtrtri(lower, lower=1)[0] if lower.size else lower
    return half.T @ half
