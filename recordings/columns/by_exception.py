"""Tags that a historian stored only where they changed, or where a straight line stopped fitting.

They are put back on the rows that it scanned. What lay within its tolerance is lost.
"""

from bisect import bisect
from collections.abc import Hashable, Iterator, Mapping
from typing import Final

import numpy as np

from ...schemas import channels as ch
from ...schemas.notes import Note
from ..table import CHUNK_ROWS, Column, Floats
from .names import recognise
from .spool import Spool

_LONGEST_SILENCE_S: Final = 10.0  # our choice; a sensor that is silent for longer was not scanned
_FINEST_SCAN_S: Final = 0.01  # our choice
_UNEVEN: Final = 1.9  # our choice; its long steps over its short ones, where jitter gives 1.5


def restore_scans(spool: Spool, columns: Mapping[Hashable, Column]) -> list[Note]:
    """Rewrites such tags in ``spool``, and says which."""
    roles = {key: match.role for key, column in columns.items() if (match := recognise(column))}
    points = {key: spool.rows(key) for key in roles}
    fast = [key for key in roles if roles[key].endswith(("_knm", "_m_s2", ch.AZIMUTH))]
    # Rows that were lost or stamped unevenly are so for all tags alike.
    sparse = [
        key
        for key in roles
        if _is_uneven(points[key])
        and not any(spool.share_times(key, other) for other in fast if other != key)
    ]
    host = max((points[key][:, 0] for key in fast), key=len, default=np.zeros(0))
    if not sparse or len(host) < 100 or not (scan_s := _scan_s(host)):
        return []
    if not all(map(_rises, (host, *(points[key][:, 0] for key in sparse)))):
        return []
    for key in sparse:
        spool.clear(key)
        for time in _scans(host, scan_s):
            spool.add(key, time, _between(points[key], time, roles[key], scan_s))
    names = ", ".join(roles[key] for key in sparse)
    text = f"Stored only where they changed, and filled in between: {names}."
    if not any(key in fast or roles[key] == ch.SPEED for key in sparse):
        return [Note("stored_on_change", text)]
    remedy = "That can hide or shrink a 1P, so there is no pass. Export them with no compression."
    return [Note("signals_compressed", f"{text} {remedy}")]


def _is_uneven(points: Floats) -> bool:
    if len(points) < 3:
        return True
    short, long = np.percentile(np.diff(points[:CHUNK_ROWS, 0]), [10, 90])
    return bool(0 < _UNEVEN * short < long)


def _rises(time: Floats) -> bool:
    firsts = range(0, len(time), CHUNK_ROWS)
    return all((np.diff(time[first : first + CHUNK_ROWS + 1]) >= 0).all() for first in firsts)


def _scan_s(time: Floats) -> float | None:
    """None unless the stamps lie on an even grid."""
    steps = np.diff(time[:CHUNK_ROWS])
    scans = np.rint(steps / max(float(np.percentile(steps, 2)), _FINEST_SCAN_S))
    if not (near := (scans > 0) & (scans < 4)).any():
        return None
    scan_s = float(steps[near].sum() / scans[near].sum())
    return scan_s if np.mean(abs(steps[near] / scan_s - scans[near]) < 0.25) > 0.9 else None


def _scans(host: Floats, scan_s: float) -> Iterator[Floats]:
    for first in range(0, len(host) - 1, CHUNK_ROWS):
        knots = np.array(host[first : first + CHUNK_ROWS + 1])
        steps = np.diff(knots)
        counts = np.where(steps > _LONGEST_SILENCE_S, 1, np.rint(steps / scan_s).clip(0))
        places = np.concatenate([[0], np.cumsum(counts)])
        yield np.interp(np.arange(places[-1]), places, knots)


def _between(points: Floats, time: Floats, role: str, scan_s: float) -> Floats:
    """Straight lines. A slow value that is long silent stays, or a step would become a ramp."""
    first, last = (bisect(points[:, 0], each) for each in time[[0, -1]])
    at, values = np.array(points[max(first - 1, 0) : last + 1]).T
    before = (np.searchsorted(at, time + scan_s / 4) - 1).clip(0)
    after = (before + 1).clip(max=len(at) - 1)
    silent_s, on_a_point = at[after] - at[before], abs(time - at[before]) < scan_s / 4
    lines = np.where(time > at[0] - scan_s, np.interp(time, at, values), np.nan)
    if role == ch.AZIMUTH or role.endswith(("_knm", "_m_s2")):
        known = (silent_s > 0) & (silent_s < 3 * _LONGEST_SILENCE_S)
        if role == ch.AZIMUTH:  # Not across its wrap.
            moves = values[after] - values[before]
            known &= moves * np.sign(np.median(moves)) > 0
        return np.where(on_a_point, values[before], np.where(known, lines, np.nan))
    return np.where(silent_s > 3 * _LONGEST_SILENCE_S, values[before], lines)
