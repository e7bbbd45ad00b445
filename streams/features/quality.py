"""Frozen and clipped channels, told from the values that they repeat, and implausible ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import hypot
from typing import Final

import numpy as np

from ...schemas import channels as ch
from ...schemas.features import ChannelFault

CLIPPED_SHARE: Final = 0.03  # our choice
"""Clipping a sine for this share of its time takes 0.02 % off its 1P, an eighth of a mass alarm."""
FROZEN_SHARE: Final = 0.5  # our choice
MIN_REPEATS: Final = 8  # our choice
DOMINANCE: Final = 0.8  # our choice
"""A coarse converter repeats many values; a stuck or saturated one repeats only one or two."""
FAINT_SHARE: Final = 0.05  # our choice
"""A sensor that moves this little beside its twins reads only its own noise."""
_TWINS: Final = (
    *(ch.root_channels(axis, ch.MAX_BLADES) for axis in ("flap", "edge")),
    (ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT),
)
_MEANS: Final = {ch.WIND: (0.0, np.inf), ch.DENSITY: (0.6, 1.7)}  # our estimate; in production


def implausible(names: tuple[str, ...], table: Sequence[Sequence[float]]) -> Iterator[int]:
    """The rows of a producing turbine's harmonics that no working sensor gives."""
    for twins in _twins(names):
        swings = [hypot(*table[row][1:]) for row in twins]
        least = FAINT_SHARE * max((swing for swing in swings if swing < np.inf), default=0)
        yield from (row for row, swing in zip(twins, swings, strict=True) if swing < least)
    for name, (low, high) in _MEANS.items():
        if name in names and not low < table[row := names.index(name)][0] < high:
            yield row


@lru_cache(maxsize=1024)
def _twins(names: tuple[str, ...]) -> list[list[int]]:
    return [own for twins in _TWINS if (own := [names.index(n) for n in twins if n in names])]


def count_plateaus(
    samples: np.ndarray, is_sensor: np.ndarray, segment_starts: np.ndarray, used: np.ndarray
) -> dict[int, dict[int, int]]:
    """For each segment, how often each channel held each value for three samples.

    Rows are counted from the second of ``samples``. A key is ``column << 32 | the value's bits``.
    """
    same = samples[1:] == samples[:-1]
    held = same[1:] & same[:-1]
    # Pitch and power rest for hours, so they go first. NumPy is slow along short rows.
    held &= _tiled(is_sensor.tobytes(), 1 << len(held).bit_length())[: len(held)]
    rows, columns = np.divmod(held.ravel().nonzero()[0], samples.shape[1])
    if not (counted := used[rows]).any():
        return {}
    rows, columns = rows[counted], columns[counted]
    segments = np.searchsorted(segment_starts, rows, side="right") - 1
    bits = samples[rows + 1, columns].view(np.uint32)
    keys, counts = np.unique(segments << 40 | columns << 32 | bits, return_counts=True)
    plateaus: dict[int, dict[int, int]] = defaultdict(dict)
    for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
        plateaus[key >> 40][key & (1 << 40) - 1] = count
    return plateaus


@lru_cache(maxsize=32)
def _tiled(flags: bytes, rows: int) -> np.ndarray:
    return np.frombuffer(flags * rows, bool).reshape(rows, -1)


def merge(total: dict[int, int], more: dict[int, int]) -> None:
    for key, count in more.items():
        total[key] = total.get(key, 0) + count


def stuck_columns(plateaus: dict[int, int], samples: float) -> dict[int, ChannelFault]:
    counts: dict[int, list[int]] = defaultdict(list)
    for key, count in plateaus.items():
        counts[key >> 32].append(count)
    faults: dict[int, ChannelFault] = {}
    for column, repeats in counts.items():
        repeats.sort(reverse=True)
        if repeats[0] >= FROZEN_SHARE * samples:
            faults[column] = "frozen"
        elif repeats[0] >= max(MIN_REPEATS, CLIPPED_SHARE * samples) and (
            sum(repeats[:2]) >= DOMINANCE * sum(repeats)
        ):
            faults[column] = "clipped"
    return faults
