"""How to mend a pitch error at the hub, where each blade that is touched costs a climb."""

from collections.abc import Sequence
from typing import Final, NamedTuple

LEAST_TRIM_DEG: Final = 0.05  # our choice; half a usual pitch step

Moves = dict[int, float]
"""Degrees towards feather in tenths, by blade from 1."""


class Mend(NamedTuple):
    """All its moves start from a rotor with no trim."""

    trimmed: bool
    moves: Moves
    single: Moves
    """If there are several moves, the best that one blade alone can do."""
    single_leaves_deg: float

    def __str__(self) -> str:
        if not self.moves:
            return "Set the trim to zero. " * self.trimmed + "No blade needs turning."
        text = (
            f"{'Set the trim to zero, then turn' if self.trimmed else 'Turn'} {_spelt(self.moves)}."
        )
        if self.single:
            text += (
                f" If only one blade can be reached: instead {_spelt(self.single)}, which leaves "
                f"{self.single_leaves_deg:.1f}° between blades."
            )
        return text


def is_trim(trim_deg: Sequence[float] | None) -> bool:
    return any(abs(offset) >= LEAST_TRIM_DEG for offset in trim_deg or ())


def mend(
    error_deg: Sequence[float] | None,
    sd_deg: float | None,
    resolution: float,
    trim_deg: Sequence[float] | None = None,
) -> Mend | None:
    """None for an error that is not sized, or is within its uncertainty."""
    if not error_deg or sd_deg is None or (_spread(error_deg) < 3 * sd_deg and sd_deg > resolution):
        return None
    least, trimmed = max(resolution, min(3 * sd_deg, 2 * resolution)), is_trim(trim_deg)
    if _spread(error_deg) <= least:
        return Mend(trimmed, {}, {}, 0.0)
    rests = [[*error_deg[:blade], *error_deg[blade + 1 :]] for blade in range(len(error_deg))]
    odd = min(range(len(rests)), key=lambda blade: _spread(rests[blade]))
    single = {odd + 1: round(sum(rests[odd]) / len(rests[odd]) - error_deg[odd], 1)}
    left = _spread(rests[odd])
    # No second blade is moved for a difference that may be noise.
    if left <= max(1.5 * least, 2 * sd_deg):
        return Mend(trimmed, {n: move for n, move in single.items() if move}, {}, left)
    keep = sorted(error_deg)[len(error_deg) // 2]
    moves = {n: round(keep - e, 1) for n, e in enumerate(error_deg, 1) if abs(keep - e) > least / 2}
    moves = {blade: move for blade, move in moves.items() if move}
    return Mend(trimmed, moves, single if len(moves) > 1 else {}, left)


def way(move_deg: float) -> str:
    return "feather" if move_deg > 0 else "stall"


def _spelt(moves: Moves) -> str:
    return " and ".join(f"blade {n} by {abs(by):.1f}° towards {way(by)}" for n, by in moves.items())


def _spread(angles: Sequence[float]) -> float:
    return max(angles) - min(angles)
