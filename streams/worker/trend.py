"""A year of a turbine's estimates in bounded space: three rings, each coarser and longer.

A point overwrites its place in every ring, so each place ends with the last point of its period,
and writing the same data again changes nothing.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Final

import msgspec

from ...schemas.diagnoses import Diagnosis, TrendPoint

DAY_S: Final = 86_400
RINGS: Final = ((120, 90), (3600, 96), (DAY_S, 367))
"""Seconds a place, and places."""

_Packed = msgspec.defstruct(
    "_Packed", [(f.name, f.type) for f in msgspec.structs.fields(TrendPoint)], array_like=True
)
_unpack = msgspec.msgpack.Decoder(_Packed).decode


def is_due(diagnosis: Diagnosis) -> bool:
    period_s = RINGS[0][0]
    crossed = diagnosis.end_s % period_s < diagnosis.duration_s
    return crossed and not diagnosis.left_out


def places(point: TrendPoint) -> list[str | bytes]:
    """Fields and values for the hash. Without its keys, a point takes half the space."""
    packed, pairs = msgspec.msgpack.encode(msgspec.structs.astuple(point)), []
    for period_s, count in RINGS:
        pairs += f"{period_s}:{int(point.time_s // period_s) % count}", packed
    return pairs


def points(stored: Iterable[bytes], latest: TrendPoint | None) -> tuple[TrendPoint, ...]:
    found: dict[float, TrendPoint] = {}
    for packed in stored:
        with suppress(msgspec.DecodeError):
            point = TrendPoint(**msgspec.structs.asdict(_unpack(packed)))
            found[point.time_s] = point
    if latest is not None:
        found.setdefault(latest.time_s, latest)
    now_s = latest.time_s if latest else max(found, default=0.0)
    return tuple(found[t] for t in sorted(found) if abs(now_s - t) <= RINGS[-1][1] * DAY_S)
