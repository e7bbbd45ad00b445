"""A step's grounds in the operator's terms and blade numbering."""

from typing import Final

from ...schemas.operations import Findings
from ..asymmetry import per_blade
from .offsets import technician_advice, tidy
from .step import Situation, Step
from .traits import GAUGE_MEANS, SWAYING

FOUR_BLADES: Final = (
    "With four blades, one opposite pair set against the other does not show once per revolution, "
    "so that part of an error is neither sized nor trimmed."
)
SWAY_ONLY: Final = (
    "The tower's sway also answers to a heavy blade, which the uncertainty allows for. A fore-aft "
    "pair of accelerometers or a moment would tell them apart."
)
ONE_GAUGE_SET: Final = (
    "One set of root gauges cannot show its own offsets, which the uncertainty allows for."
)


def findings(situation: Situation, step: Step) -> Findings:
    evidence, estimate = situation.evidence, step.estimate
    names = estimate.names if estimate else evidence.names
    limitations = {
        FOUR_BLADES: len(situation.start) == 4,
        SWAY_ONLY: set(names) <= set(SWAYING) and not situation.known.mass_balanced,
        ONE_GAUGE_SET: len(names) == 1 and names[0] in GAUGE_MEANS,
    }
    error = sd = None
    if estimate and step.sized:
        ours = per_blade(estimate.posterior.error.mean, len(situation.start))
        error, sd = situation.turbine.reorder(tidy(ours, 3)), round(estimate.sd_deg, 3)
    return Findings(
        pitch_error_deg=error,
        pitch_error_sd_deg=sd,
        measured_s=round(sum(visit.seconds for visit in evidence.visits)),
        trims_measured=len(evidence.visits),
        observables=names,
        warnings=(
            *(estimate.warnings if estimate else ()),
            *(k for k, v in limitations.items() if v),
        ),
    )


def advice(found: Findings, resolution: float) -> str:
    """Which blade to move at the hub. Nothing is advised on an error within its uncertainty."""
    error, sd = found.pitch_error_deg, found.pitch_error_sd_deg
    if error is None or sd is None or (max(error) - min(error) < 3 * sd and sd > resolution):
        return ""
    return technician_advice(error, max(resolution, min(3 * sd, 2 * resolution)))
