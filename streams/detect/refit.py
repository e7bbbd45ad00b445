"""Fit the evidence again, name its cause, and bring estimates and alarms in line.

That is the costly part, and the CUSUMs do not wait for it: they run at every block, and a crossing
brings a fit at once.
"""

import math
import re
from typing import Final

import numpy as np

from ...models.detection.isolation import Isolation, covering, isolate
from ...models.detection.limits import STANDING, Limits
from ...models.detection.monitor import Monitor
from ...models.estimation.design import Normal
from ...models.estimation.estimate import Estimate
from ...models.estimation.gains import Knowledge
from ...models.estimation.spans import HOUR
from ...models.signals.asymmetry import asymmetry, per_blade
from ...schemas.diagnoses import TrimBasis
from .alarms import Alarms
from .findings import is_sized, judge, trimmed_away
from .hub_gauges import with_hub_gauges
from .profiles import Profile
from .state import DetectState
from .trims import LEAST_CHANGE_DEG

FIRST_BLOCKS: Final = {True: 2, False: 4}  # our choice
"""Before the first fit, with the noise known and without."""
GROWTH, CLEAR_GROWTH, CLEAR_BLOCKS = 0.25, 2.5, 10  # our choice
"""A fit waits until the evidence has grown by the first share. After a clear verdict it waits for
the second, or for so many blocks."""
HINT_SD: Final = 2.0  # our choice
"""A fault that is this clear of zero but has no alarm may earn one with a little more evidence."""
YOUNG_BLOCKS: Final = 150  # our choice
LONGEST_WAIT: Final = {(True, True): 8, (True, False): 16, (False, True): 24, (False, False): HOUR}
"""In blocks, by whether the evidence is young, and whether a trim, an open change or a young alarm
waits for fits."""
PINNED_SHARE: Final = 0.1  # our choice, checked by trim_safety.py
"""Of the last move. Probes that leave a smaller sd have sized the fault, whatever the gains'."""
UNPROVEN_BLOCKS: Final = 5  # our choice; fewer than verify a trim
SURPRISE_DEG, SURPRISE_SHARE = 0.25, 0.3  # our choice, checked by trim_safety.py
"""A change of trim has failed if it misses its due by this much, and by this share of itself."""


def blocks_to_fit(state: DetectState, known: Knowledge, may_trim: bool) -> int:
    """How many more blocks the next fit waits for, unless a CUSUM crosses."""
    fitted, estimates = state.young_blocks - state.unseen_blocks, state.estimates
    has_noise = (known.table and known.table.has_noise) or (
        state.monitor and state.monitor.fitted_s
    )
    wait = max(GROWTH * fitted, FIRST_BLOCKS[bool(has_noise)] - fitted)
    if estimates.is_clear:
        wait = max(wait, min(CLEAR_GROWTH * fitted, CLEAR_BLOCKS))
    young = fitted < YOUNG_BLOCKS
    waiting = estimates.change_open or (bool(state.standing) and (young or may_trim))
    return max(math.ceil(min(wait, LONGEST_WAIT[young, waiting])) - state.unseen_blocks, 1)


def refit(
    state: DetectState, known: Knowledge, profile: Profile, alarms: Alarms
) -> TrimBasis | None:
    monitor, design = state.monitor, known.design
    assert monitor is not None
    blocks, state.unseen_blocks = state.unseen_blocks, 0
    limits = Limits.of(profile.settings.detection, known.like)
    causes = [re.split(r"[\d_]", s.alarm.channel or "")[0] or s.alarm.cause for s in state.standing]
    alarmed = not {"pitch", "mass", "unknown"}.isdisjoint(causes)
    try:
        with np.errstate(all="raise", under="ignore"):
            if not (found := monitor.fit(known, STANDING, alarmed)):
                return None
            isolation = isolate(design, found, limits, causes)
    except (np.linalg.LinAlgError, ArithmeticError):
        # Absurd readings can put a fit beyond floating point, and then nothing is known.
        state.estimates, monitor.solution, monitor.level = type(state.estimates)(), {}, 0.0
        return None
    changed_s = max(monitor.trimmed_s, *(c.time_s for c in monitor.changes), 0)
    if changed_s > state.changed_s:
        state.one_p, state.young_blocks = {}, round(monitor.since(changed_s)[0])
    state.changed_s = changed_s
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
    return _trim_basis(state, monitor, known, profile, found, isolation)


def _trim_basis(
    state: DetectState,
    monitor: Monitor,
    known: Knowledge,
    profile: Profile,
    found: Estimate,
    isolation: Isolation,
) -> TrimBasis:
    design, surprise_deg = known.design, _surprise_deg(monitor, known, isolation)
    monitor.contradicted |= surprise_deg > 0
    balanced = profile.settings.trim.mass_balanced
    possible = [e for e in isolation.explanations if not (balanced and "mass" in e.causes)]
    pitched = [e for e in possible if "pitch" in e.causes] or [
        e for e in isolation.explanations if "pitch" in e.causes
    ]
    # That the pitch stepped just as the trim did can seldom be ruled out, and is judged apart.
    pitched = [e for e in pitched if e.changes == pitched[0].changes]
    pitch, widest = (_at_one_p(known, covering(pitched, share)) for share in (0, 1))
    # If allowing for a heavy blade moves the answer, it is no surer than that.
    sd = float(max(design.size_of("pitch", widest._replace(mean=widest.mean - pitch.mean))))
    likeliest_sd = design.size_of("pitch", _at_one_p(known, pitched[0].faults))[1]
    return TrimBasis(
        misalignment_deg=profile.turbine.reorder(
            tuple(np.degrees(design.basis @ pitch.mean).round(4).tolist())
        ),
        sd_deg=round(math.degrees(sd), 4),
        likeliest_sd_deg=round(math.degrees(likeliest_sd), 4),
        sized=is_sized(known, found, "pitch") or sd < PINNED_SHARE * monitor.moved,
        limit_deg=state.estimates.limits.pitch_deg,
        pitch_odds=_odds(pitched[0].score, [e.score for e in possible if "pitch" not in e.causes]),
        mass_odds=round(float(np.clip(isolation.faults["mass"].odds, -999, 999)), 1),
        patience=round(found.patience, 3),
        surprise_deg=round(surprise_deg, 2),
        surprise_sd_deg=round(math.degrees(max(found.sharpness, 1.0) ** -0.5), 3),
        measured_s=round(monitor.since(state.changed_s)[1], 1),
        total_s=round(monitor.since(-1)[1], 1),
        trims_measured=found.trims,
        observables=design.names,
    )


def _is_clear(state: DetectState, found: Estimate, isolation: Isolation, limits: Limits) -> bool:
    """Whether each fault is either named with its blade or not even hinted at."""
    best, placed = (
        isolation.explanations[0],
        {s.alarm.cause for s in state.standing if s.alarm.blades},
    )
    if isolation.is_open or found.misfit > 1 or isolation.rivals or best.gauges:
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


def _surprise_deg(monitor: Monitor, known: Knowledge, isolation: Isolation) -> float:
    """The step in pitch error that had to be supposed at the last change of trim, or just after."""
    change, step = isolation.explanations[0].steps.get("pitch", (None, None))
    if not (change and step) or change.told or not 0 <= monitor.trimmed_s <= change.time_s + 1:
        return 0.0
    between = monitor.since(monitor.trimmed_s)[0] - monitor.since(change.time_s)[0]
    missed, sd = map(math.degrees, known.design.size_of("pitch", step))
    least = max(SURPRISE_DEG, SURPRISE_SHARE * math.degrees(monitor.moved), 2 * sd)
    return missed if missed > least and between <= UNPROVEN_BLOCKS else 0.0
