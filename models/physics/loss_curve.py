"""The yearly loss of any misalignment, from a turbine's table. It needs no NumPy."""

import math
from bisect import bisect
from collections.abc import Sequence

from ...schemas.loss import LossCurve


def annual_loss_pct(curve: LossCurve, pitch_error_deg: Sequence[float]) -> float:
    """The energy that the differences between the blades cost. Their mean is left out.

    To third order, loss depends only on the sums of the errors' squares and cubes. The first
    gives the one-blade offset of equal size, and the second the weights of its two signs.
    """
    blades = len(pitch_error_deg)
    mean = sum(pitch_error_deg) / blades
    errors = [error - mean for error in pitch_error_deg]
    offset = math.sqrt(sum(error**2 for error in errors) * blades / (blades - 1))
    most_cubes = offset**3 * (blades - 1) * (blades - 2) / blades**2
    skew = sum(error**3 for error in errors) / most_cubes if most_cubes else 0.0
    loss = ((1 + skew) * _one_blade(curve, offset) + (1 - skew) * _one_blade(curve, -offset)) / 2
    return min(loss, 100.0)


def _one_blade(curve: LossCurve, offset: float) -> float:
    """Loss is nearly a parabola, so it is loss over offset squared that is interpolated."""
    offsets, losses = curve.pitch_error_deg, curve.annual_energy_loss_pct
    upper = min(max(bisect(offsets, offset), 1), len(offsets) - 1)
    low, high = offsets[upper - 1], offsets[upper]
    share = min(max((offset - low) / (high - low), 0.0), 1.0)
    return offset**2 * ((1 - share) * losses[upper - 1] / low**2 + share * losses[upper] / high**2)
