"""Fit the evidence again, name its cause, and bring estimates and alarms in line.

That is the costly part, and the CUSUMs do not wait for it: they run at every block, and a crossing
brings a fit at once.
"""

import math
import re
from typing import Final

import numpy as np

from ...models.detection.isolation import Isolation, allowing_for_both, isolate, size_of
from ...models.detection.limits import Limits
from ...models.detection.monitor import Monitor
from ...models.estimation.design import Design
from ...models.estimation.estimate import Estimate, Normal
from ...models.estimation.gains import Knowledge
from ...models.signals.asymmetry import asymmetry, per_blade
from ...schemas.diagnoses import TrimBasis
from .alarms import Alarms
from .findings import is_sized, judge, trimmed_away
from .hub_gauges import with_hub_gauges
from .profiles import Profile
from .state import DetectState
from .trims import LEAST_CHANGE_DEG

FIRST_BLOCKS: Final = {True: 2, False: 4}  # our choice, checked by installed.py
"""Before the first fit, with a signature's noise and without."""
GROWTH: Final = 0.2  # our choice
"""An estimate changes little until its evidence has grown by this share."""
CLEAR_GROWTH, CLEAR_BLOCKS = 2.5, 10  # our choice, checked by installed.py
"""A clear verdict stands until the evidence has grown by this share, or by so many blocks."""
HINT_SD: Final = 2.0  # our choice, checked by installed.py
"""A fault that is this clear of zero but has no alarm may earn one with a little more evidence."""
YOUNG_BLOCKS: Final = 150  # our choice
# Our choice.
LONGEST_WAIT: Final = {(True, True): 8, (True, False): 16, (False, True): 24, (False, False): 120}
"""In blocks, by whether the evidence is young and whether an alarm waits for fits. One that is
old and clear does not, unless the turbine may be trimmed."""
SUSPENSE: Final = 0.5  # our choice
"""While a CUSUM is this high, a fit might take the start of a change for part of the past."""
PINNED_SHARE: Final = 0.1  # our choice, checked by trim_safety.py
"""Of the last move. Probes that leave a smaller sd have sized the fault, whatever the gains'."""
UNPROVEN_BLOCKS: Final = 5  # our choice; fewer than verify a trim
SURPRISE_DEG, SURPRISE_SHARE = 0.25, 0.3  # our choice, checked by trim_safety.py
"""A change of trim has failed if it misses its due by this much, and by this share of itself."""


def is_due(
    state: DetectState, monitor: Monitor, design: Design, signed: bool, may_trim: bool
) -> bool:
    blocks, unseen = state.young_blocks, state.unseen_blocks
    if state.accepting or blocks < FIRST_BLOCKS[signed or monitor.expectation is not None]:
        return False
    if not (monitor.noise and monitor.noise.is_settled(design)):
        return False
    wait = GROWTH * blocks
    if state.estimates.is_clear and blocks > unseen:
        wait = max(wait, min(CLEAR_GROWTH * (blocks - unseen), CLEAR_BLOCKS))
    young = blocks < YOUNG_BLOCKS
    waiting = bool(state.standing) and (young or may_trim or not state.estimates.is_clear)
    wait = min(wait, LONGEST_WAIT[young, waiting])
    return monitor.level >= 1 or unseen >= (wait + 4 if monitor.level > SUSPENSE else wait)


def refit(
    state: DetectState, known: Knowledge, profile: Profile, alarms: Alarms
) -> TrimBasis | None:
    monitor, design = state.monitor, known.design
    if monitor is None or not monitor.has_evidence():
        return None
    blocks, state.unseen_blocks = state.unseen_blocks, 0
    limits = Limits.of(profile.settings.detection, known.like)
    causes = [re.split(r"[\d_]", s.alarm.channel or "")[0] or s.alarm.cause for s in state.standing]
    try:
        with np.errstate(all="raise", under="ignore"):
            found = monitor.fit(known)
            isolation = isolate(design, found, limits, causes)
    except (np.linalg.LinAlgError, ArithmeticError):
        # Absurd readings can put a fit beyond floating point, and then nothing is known.
        state.estimates = type(state.estimates)()
        return None
    change = found.accounts[0].change
    if change and change.happened and change.time_s > state.changed_s:
        state.changed_s, state.one_p = change.time_s, {}
    trimmed = bool(np.ptp(monitor.trim) >= math.radians(LEAST_CHANGE_DEG))
    verdict = judge(known, found, isolation, limits, profile.turbine, trimmed)
    if state.hub_gauges:
        verdict = with_hub_gauges(verdict, design)
    state.estimates = verdict.estimates
    vague = next((s for s in state.standing if s.alarm.cause == "unknown"), None)
    if vague and not verdict.findings and found.trims > 1 and state.estimates.misalignment_deg:
        trim = monitor.trim - monitor.reference_trim
        if was := trimmed_away(design, isolation.faults["pitch"], trim, limits, profile.turbine):
            alarms.support(vague, was)
    alarms.reconcile(verdict.findings, verdict.refuted, verdict.plausible, blocks)
    state.estimates.is_clear = _is_clear(state, found, isolation, limits)
    surprise_deg = _surprise_deg(monitor, known, found)
    monitor.contradicted |= surprise_deg > 0
    balanced = profile.settings.trim.mass_balanced
    accounts = [a for a in found.accounts if not (balanced and "mass" in a.causes)]
    pitched = [a for a in accounts if "pitch" in a.causes] or [
        a for a in found.accounts if "pitch" in a.causes
    ]
    # That the pitch stepped just as the trim did can seldom be ruled out, and is judged apart.
    pitched = [a for a in pitched if a.change == pitched[0].change]
    pitch = _at_one_p(known, allowing_for_both(pitched, share=0))
    widest = _at_one_p(known, allowing_for_both(pitched, share=1))
    likeliest = _at_one_p(known, pitched[0].faults)
    # If allowing for a heavy blade moves the answer, it is no surer than that.
    sd = max(size_of(design, "pitch", widest._replace(mean=widest.mean - pitch.mean)))
    return TrimBasis(
        misalignment_deg=profile.turbine.reorder(
            tuple(np.degrees(design.basis @ pitch.mean).round(4).tolist())
        ),
        sd_deg=round(math.degrees(sd), 4),
        likeliest_sd_deg=round(math.degrees(size_of(design, "pitch", likeliest)[1]), 4),
        sized=is_sized(known, found, "pitch") or sd < PINNED_SHARE * monitor.moved,
        limit_deg=verdict.estimates.limits.pitch_deg,
        pitch_odds=_odds(pitched[0].score, [a.score for a in accounts if "pitch" not in a.causes]),
        mass_odds=round(float(np.clip(isolation.faults["mass"].odds, -999, 999)), 1),
        patience=round(found.patience, 3),
        surprise_deg=round(surprise_deg, 2),
        surprise_sd_deg=round(math.degrees(max(monitor.information, 1.0) ** -0.5), 3),
        measured_s=round(monitor.since(state.changed_s)[1], 1),
        total_s=round(monitor.since(0)[1], 1),
        trims_measured=found.trims,
        observables=design.names,
    )


def _is_clear(state: DetectState, found: Estimate, isolation: Isolation, limits: Limits) -> bool:
    """Whether each fault is either named with its blade or not even hinted at."""
    best, placed = found.accounts[0], {s.alarm.cause for s in state.standing if s.alarm.blades}
    if found.open_blocks or found.misfit > 1 or isolation.rivals or best.gauges:
        return False
    if not state.estimates.limits.rule_something_out or len(placed) < len(state.standing):
        return False
    return placed <= isolation.faults.keys() and all(
        fault.named
        if cause in placed
        else fault.size < max(HINT_SD * fault.sd, limits.smallest(cause) / 2) and fault.odds < 0
        for cause, fault in isolation.faults.items()
    )


def _odds(score: float, others: list[float]) -> float:
    return round(float(np.clip(score - max(others, default=-np.inf), -999, 999)), 1)


def _at_one_p(known: Knowledge, faults: Normal) -> Normal:
    """The part of the pitch that shows once a revolution: on four blades, not all of it."""
    design, pitch = known.design, faults.part(known.design.pitch)
    keep = (
        np.array([per_blade(complex(z), design.blades) for z in asymmetry(design.basis.T)])
        @ design.basis
    )
    return Normal(pitch.mean @ keep, keep.T @ pitch.covariance @ keep)


def _surprise_deg(monitor: Monitor, known: Knowledge, found: Estimate) -> float:
    """The step in pitch error that had to be supposed at the last change of trim."""
    best = found.accounts[0]
    if best.change is None or not (best.change.pitch and monitor.trimmed_s >= 0):
        return 0.0
    # A CUSUM may date the trim's own answer a few blocks late.
    between = monitor.since(monitor.trimmed_s)[0] - monitor.since(best.change.time_s)[0]
    if best.change.told or best.change.time_s < monitor.trimmed_s or between > UNPROVEN_BLOCKS:
        return 0.0
    missed, sd = map(
        math.degrees, size_of(known.design, "pitch", best.steps.part(known.design.pitch))
    )
    return (
        missed
        if missed > max(SURPRISE_DEG, SURPRISE_SHARE * math.degrees(monitor.moved), 2 * sd)
        else 0.0
    )
