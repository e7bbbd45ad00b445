"""Whether a rotor passes its owner's tolerance. None where the data cannot say."""

from typing import Final

from .diagnoses import Diagnosis, TrendPoint
from .settings import TurbineSettings

SURE: Final = 2.0  # our choice
"""Standard deviations by which an estimate must clear the tolerance, to pass or to fail."""


def within_tolerance(found: Diagnosis, own: TurbineSettings) -> bool | None:
    """Of the rotor as it runs, with any trim."""
    causes, limits, point = {a.cause for a in found.alarms}, found.detection_limits, found.point()
    pitch, mass = pitch_passes(point, own), mass_passes(point, own)
    # With no alarm, no two blades are further apart than the limit, nor one from the mean.
    reach = limits.pitch_deg and limits.pitch_deg * (own.blades - 1) / own.blades
    seen = max(map(abs, point.running_deg or (0,)))
    if pitch is None and reach and "pitch" not in causes:
        pitch = max(reach, seen) <= own.tolerance_deg or None
    if own.tolerance_kg_m is None:
        mass = "mass" not in causes or None
    elif mass is None and limits.mass_kg_m and "mass" not in causes:
        mass = max(limits.mass_kg_m, point.mass_kg_m or 0) <= own.tolerance_kg_m or None
    if pitch is False or mass is False:
        return False
    # Counted from a reference, a rotor may look sound only because its fault was accepted.
    doubtful = "unknown" in causes or found.reference or found.change_open
    return True if pitch and mass and limits.earn_a_pass and not doubtful else None


def pitch_passes(point: TrendPoint, own: TurbineSettings) -> bool | None:
    running = point.running_deg
    worst = max(map(abs, running)) if running else None
    return _passes(worst, point.pitch_error_sd_deg, own.tolerance_deg)


def mass_passes(point: TrendPoint, own: TurbineSettings) -> bool | None:
    return _passes(point.mass_kg_m, point.mass_sd_kg_m, own.tolerance_kg_m)


def _passes(size: float | None, sd: float | None, tolerance: float | None) -> bool | None:
    if size is None or sd is None or tolerance is None or abs(size - tolerance) < SURE * sd:
        return None
    return size < tolerance
