"""Offsets that a pitch system can take and the limits allow. All in degrees, by blade."""

import math
from itertools import product
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.settings.trim import TrimSettings
from ..arrays import FloatArray

Offsets = tuple[float, ...]
ROUNDING_DEG: Final = 1e-6  # numerical


class Limits(NamedTuple):
    resolution: float
    lowest: float
    highest: float
    step: float

    @classmethod
    def of(
        cls, settings: TrimSettings, min_pitch_deg: float | None, lowest_seen_deg: float | None
    ) -> "Limits":
        """A trim stays in force in every wind, so the minimum pitch is kept from fine pitch."""
        lowest = -settings.max_offset_deg
        if min_pitch_deg is not None:
            fine = settings.fine_pitch_deg
            fine = fine if lowest_seen_deg is None else min(fine, lowest_seen_deg)
            lowest = min(0.0, max(lowest, min_pitch_deg - fine))
        return cls(settings.pitch_step_deg, lowest, settings.max_offset_deg, settings.max_step_deg)


def centred(per_blade: ArrayLike) -> FloatArray:
    values = np.asarray(per_blade, float)
    return values - values.mean()


def tidy(per_blade: ArrayLike, digits: int = 6) -> Offsets:
    """Plain floats, without rounding dust or a negative zero."""
    return tuple((np.round(np.asarray(per_blade, float), digits) + 0.0).tolist())


def same(a: Offsets, b: Offsets, tolerance: float = 1e-3) -> bool:
    return len(a) == len(b) and all(abs(x - y) <= tolerance for x, y in zip(a, b, strict=True))


def reachable(present: Offsets, wanted: ArrayLike, limits: Limits) -> Offsets:
    """The allowed offsets nearest to ``wanted``, or as far along the way there as is allowed.

    Shortening the whole move, unlike clipping a blade, cannot leave the rotor worse than it is.
    """
    here, goal = centred(present), centred(wanted)
    aims = here + np.linspace(1, 0, 201)[:, None, None] * (goal - here)
    around = np.array(list(product((0, -1, 1), repeat=len(present))))
    steps = np.round(aims / limits.resolution)
    is_new = np.r_[True, (steps[1:] != steps[:-1]).any(axis=(1, 2))]
    # By column in memory, since NumPy is slow along short rows.
    options = np.asfortranarray(limits.resolution * (steps[is_new] + around).reshape(-1, len(here)))
    allowed = (
        (options.min(axis=1) >= limits.lowest - ROUNDING_DEG)
        & (options.max(axis=1) <= limits.highest + ROUNDING_DEG)
        & (abs(options - present).max(axis=1) <= limits.step + ROUNDING_DEG)
        & (abs(options.mean(axis=1)) < limits.resolution - ROUNDING_DEG)
    )
    if not allowed.any():
        return present
    apart = options[allowed] - goal
    miss = np.ptp(apart, axis=1) + 1e-3 * np.linalg.norm(apart, axis=1)
    return tidy(options[allowed][miss.argmin()])


def admissible(offsets: Offsets, limits: Limits) -> Offsets:
    """Offsets that someone else set, as near as a command may restore them."""
    widest = max(map(abs, offsets)) <= limits.highest + ROUNDING_DEG
    if widest and abs(sum(offsets) / len(offsets)) <= limits.resolution:
        return offsets
    anywhere = limits._replace(lowest=-limits.highest, step=math.inf)
    return reachable((0.0,) * len(offsets), offsets, anywhere)


def way_back(present: Offsets, earlier: Offsets, limits: Limits) -> Offsets:
    """Offsets that were in force before, or the first leg of the way there if it is too far."""
    if same(present, earlier, limits.step + ROUNDING_DEG):
        return earlier
    return reachable(
        present, earlier, limits._replace(lowest=min(limits.lowest, *earlier, *present))
    )


def spell(per_blade: Offsets) -> str:
    return "(" + ", ".join(f"{value:+g}" if value else "0" for value in tidy(per_blade, 3)) + ")°"
