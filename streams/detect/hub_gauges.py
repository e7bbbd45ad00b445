"""What gauges that are fixed to the hub cannot tell.

A pitch error is told from a gauge's offset by the edgewise moment, into which a blade's own gauges
turn some of the thrust. Gauges on the hub do not turn with the blade. There a pitch error looks
like an offset of the flapwise gauge or, once other sensors prove it, of the edgewise.
"""

from msgspec.structs import replace

from ...models.estimation.design import Design
from ...schemas import wording
from .findings import Finding, Verdict


def with_hub_gauges(verdict: Verdict, design: Design) -> Verdict:
    """Take back each gauge's fault that a pitch error would explain as well."""
    alone = not design.has("accel", "moment").any()
    pitched = {blade for each in verdict.findings if each.cause == "pitch" for blade in each.blades}
    estimates, findings = verdict.estimates, []
    unsure = alone and wording.UNCALIBRATED in estimates.notes
    for finding in verdict.findings:
        axis = (finding.channel or "")[:4]
        if alone and axis == "flap" and finding.cause != "sensor_phase":
            summary, unsure = f"{finding.summary} A pitch error would look the same.", True
            findings.append(Finding("unknown", summary, finding.blades, onset=finding.onset))
        elif (axis, finding.cause) != ("edge", "sensor_offset") or pitched.isdisjoint(
            finding.blades
        ):
            findings.append(finding)
    if unsure:
        estimates.misalignment_deg = estimates.misalignment_sd_deg = None
        estimates.limits = replace(estimates.limits, pitch_deg=None)
        kept = (note for note in estimates.notes if note.code != "gauge_left_out")
        estimates.notes = (*kept, wording.HUB_GAUGES)
    return verdict._replace(findings=findings)
