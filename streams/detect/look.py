"""A look at the evidence: fit it, name its cause, and bring estimates and alarms in line."""

from dataclasses import replace
from typing import Final

from ...models.detection.isolation import Isolation, fit_only, isolate
from ...models.detection.limits import MARGIN, Limits
from ...models.detection.polarity import suspect_inversion
from ...models.detection.sensing import Sensing
from ...models.detection.watch import Watch
from ...schemas.settings import TurbineSettings
from .alarms import Alarms
from .findings import judge
from .state import OTHER_CHANNELS_BLOCKS, DetectState

INVERTED_RETRY_S: Final = 7 * 86400.0


def look(
    state: DetectState, sensing: Sensing, limits: Limits, turbine: TurbineSettings, alarms: Alarms
) -> None:
    blocks, state.unseen_blocks = state.unseen_blocks, 0
    isolation = None
    if sensing.design.names and state.watch is not None:
        isolation = _isolate(state, state.watch, sensing, limits)
        if isolation is None:
            return
        state.watch.accept(sensing, isolation.best if isolation.best.any() else None)
    verdict = judge(sensing, isolation, state.vibrations, limits, turbine)
    state.estimates = verdict.estimates
    alarms.reconcile(verdict.findings, verdict.refuted, verdict.plausible, blocks)


def _isolate(
    state: DetectState, watch: Watch, sensing: Sensing, limits: Limits
) -> Isolation | None:
    """None if a sensor proves inverted: the watch then starts again without it."""
    design, data = sensing.design, watch.averages(sensing)
    known = [standing.alarm.cause for standing in state.standing]
    if watch.accepted is None and not known:
        return fit_only(design, data, limits)
    found = isolate(design, data, limits, known)
    # Beside a pitch fault, an inverted side-to-side sensor looks much like a mass.
    new_mass = found.named == {"pitch", "mass"} and "mass" not in known
    if not (found.is_strained or new_mass):
        return found
    names, gain = suspect_inversion(design, data, limits)
    if gain > MARGIN:
        state.inverted += names
        state.inverted_until_s = state.production_s + INVERTED_RETRY_S
        state.other_blocks = OTHER_CHANNELS_BLOCKS
        return None
    return replace(found, named=frozenset({"pitch"})) if new_mass and gain > -MARGIN else found
