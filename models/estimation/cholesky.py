"""LAPACK's routines for small Hermitian matrices, without the checks that cost as much."""

from functools import lru_cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from typing import Any

import numpy as np
import scipy

from ..arrays import ComplexArray, FloatArray


def _routines() -> Any:
    """The extension behind ``scipy.linalg.lapack``. The package around it takes a fifth of all
    the time of ``analyze`` to import, so that is done only if the extension has moved."""
    spec = PathFinder.find_spec("scipy.linalg._flapack", [f"{scipy.__path__[0]}/linalg"])
    if spec is None or spec.loader is None:
        return import_module("scipy.linalg.lapack")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


lapack = _routines()


@lru_cache(maxsize=512)
def identity(size: int) -> FloatArray:
    """Shared, and so read-only."""
    eye = np.eye(size)
    eye.flags.writeable = False
    return eye


def diagonals(matrices: np.ndarray) -> Any:
    """A view that can be written, if the matrices are contiguous."""
    size = matrices.shape[-1]
    return matrices.reshape(*matrices.shape[:-2], size * size)[..., :: size + 1]


def factor(matrix: np.ndarray) -> Any:
    """The lower factor of a positive definite matrix."""
    routine = lapack.zpotrf if matrix.dtype.kind == "c" else lapack.dpotrf
    lower, failed = routine(matrix, 1) if matrix.size else (matrix, 0)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    return lower


def solve_lower(lower: np.ndarray, sides: np.ndarray, adjoint: bool = False) -> Any:
    routine = lapack.ztrtrs if lower.dtype.kind == "c" else lapack.dtrtrs
    return routine(lower, sides, 1, 2 * adjoint)[0] if lower.size else sides


def solve_factored(lower: FloatArray, side: FloatArray) -> FloatArray:
    return lapack.dpotrs(lower, side, 1)[0]


def inverse(lower: FloatArray) -> FloatArray:
    """Of the matrix that was factored."""
    half = lapack.dtrtri(lower, 1)[0] if lower.size else lower
    return half.T @ half


def whitening(covariances: ComplexArray) -> ComplexArray:
    """For each covariance, the matrix that makes rows of such noise white: the transposed inverse
    of its lower factor."""
    return np.array([lapack.ztrtri(factor(each), 1, 0, 1)[0].T for each in covariances])


def eigen(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A symmetric matrix's values in rising order, and its vectors as columns."""
    values, vectors, failed = lapack.dsyevd(matrix, 1, 1)
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors
