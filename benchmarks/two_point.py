"""The rule of Bertelè and others 2018, kept as the baseline that the benchmarks compare with."""

from collections.abc import Sequence


def two_point_trim(trims: Sequence[complex], signals: Sequence[complex]) -> complex:
    """The asymmetry of the trim at which a line through the last two measurements is zero.

    ``signals`` are one fixed-frame 1P phasor over dynamic pressure, and ``trims`` the asymmetries
    of the offsets at which they were measured. If those two trims are alike, the last one stays.
    """
    if abs(trims[-1] - trims[-2]) < 1e-9 or signals[-1] == signals[-2]:
        return trims[-1]
    gain = (signals[-1] - signals[-2]) / (trims[-1] - trims[-2])
    return trims[-1] - signals[-1] / gain
