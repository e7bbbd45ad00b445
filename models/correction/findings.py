"""A step's grounds in the operator's terms and blade numbering."""

from typing import Final

from ...schemas.notes import Note, texts
from ...schemas.operations import Findings
from .hub import mend
from .offsets import Offsets, tidy
from .plan import Situation, Step

FOUR_BLADES: Final = Note(
    "four_blades",
    "With four blades, one opposite pair set against the other does not show once per revolution, "
    "so that part of an error is not trimmed.",
)
SWAY_ONLY: Final = Note(
    "sway_only",
    "The tower's sway also answers to a heavy blade, which the uncertainty allows for. A fore-aft "
    "pair of accelerometers or a moment would tell them apart.",
)


def findings(situation: Situation, step: Step) -> Findings:
    basis = situation.basis
    sway_only = set(basis.observables) <= {"accel_fa", "accel_ss", "rotor_speed"}
    notes = [FOUR_BLADES] * (len(step.trim_deg) == 4)
    notes += [SWAY_ONLY] * (sway_only and not situation.settings.trim.mass_balanced)
    return Findings(
        pitch_error_deg=None if step.error_deg is None else tidy(step.error_deg, 3),
        pitch_error_sd_deg=None if step.error_deg is None else round(basis.sd_deg, 3),
        measured_s=round(basis.total_s),
        trims_measured=basis.trims_measured,
        observables=basis.observables,
        warnings=texts(notes),
        notes=tuple(notes),
    )


def advice(found: Findings | None, resolution: float, trim_deg: Offsets | None) -> str:
    """Which blade to turn at the hub. Empty if that is not known."""
    known = found and mend(found.pitch_error_deg, found.pitch_error_sd_deg, resolution, trim_deg)
    return str(known or "")
