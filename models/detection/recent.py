"""A block packed small enough to keep, so that evidence can be built again after a change."""

import struct
from typing import Final, NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray
from ..observables import AXES
from .observation import Observation, Point, RootLoad

_HEAD: Final = struct.Struct("<14d")


class Kept(NamedTuple):
    start_s: float
    seen: Observation
    """With only the observables under watch."""
    weights: FloatArray


def pack(start_s: float, seen: Observation, values: ComplexArray, weights: FloatArray) -> bytes:
    head = [start_s, seen.duration_s, seen.flap_per_rad, seen.azimuth_error or 0.0, *seen.point]
    for axis in AXES:
        mean, one_p = seen.loads.get(axis, (np.nan, 0j))
        head += mean, one_p.real, one_p.imag
    return _HEAD.pack(*head) + values.tobytes() + weights.tobytes()


def unpack(row: bytes, names: tuple[str, ...]) -> Kept:
    start_s, duration_s, flap_per_rad, azimuth_error, *rest = _HEAD.unpack_from(row)
    loads = {
        axis: RootLoad(mean, complex(real, imaginary))
        for axis, (mean, real, imaginary) in zip(AXES, (rest[4:7], rest[7:]), strict=True)
        if not np.isnan(mean)
    }
    values = np.frombuffer(row, np.complex128, len(names), _HEAD.size)
    seen = Observation(
        names, values, duration_s, Point(*rest[:4]), loads, flap_per_rad, azimuth_error
    )
    return Kept(start_s, seen, np.frombuffer(row, offset=_HEAD.size + values.nbytes))
