"""Blocks into evidence, and evidence into the next step."""

from typing import Final

import numpy as np

from ...models.trimming.findings import findings
from ...models.trimming.identify import Knowledge
from ...models.trimming.offsets import centred, spread, tidy
from ...models.trimming.plan import next_step, ready
from ...models.trimming.step import Situation, Step
from ...schemas.diagnoses import Diagnosis
from . import gates
from .state import Session
from .turn import Turn

LOOK_GROWTH: Final = 0.25
"""A fit takes milliseconds, so the next waits until the visit has grown by this share."""
MIN_LOOK_S: Final = 50.0
MISMATCH_STEPS: Final = 1.5


def blades_follow(turn: Turn, session: Session, diagnosis: Diagnosis) -> bool:
    """Whether the pitch encoders have moved as the gateway's offsets did."""
    if diagnosis.trim_deg is None or len(diagnosis.trim_deg) != len(session.trim_deg):
        return True
    apart = centred(diagnosis.trim_deg) - centred(session.trim_deg)
    if session.encoder_bias_deg is None or not session.commanded:
        session.encoder_bias_deg = tidy(apart)
    tolerance = MISMATCH_STEPS * max(turn.settings.pitch_step_deg, 0.1)
    follow = spread(np.subtract(apart, session.encoder_bias_deg)) <= tolerance
    session.mismatches = 0 if follow else session.mismatches + 1
    return follow


def count(turn: Turn, session: Session, diagnosis: Diagnosis) -> None:
    assert diagnosis.operating is not None
    evidence, trim_deg = session.evidence, turn.own.reorder(session.trim_deg)
    seconds, tower_hz = diagnosis.duration_s, turn.own.tower_frequency_hz
    if evidence.add(trim_deg, diagnosis.observed, diagnosis.operating, seconds, tower_hz):
        evidence.fade(turn.settings.max_measure_s)
        session.until_look_s -= diagnosis.duration_s
        session.measured_s = turn.state.age_s
    elif not evidence.names:
        session.reason = gates.NO_CHANNEL


def look(turn: Turn, session: Session, diagnosis: Diagnosis) -> Step | None:
    """The next step in the operator's blade order, if enough has been measured since the last."""
    state, own, visits = turn.state, turn.own, session.evidence.visits
    if (
        session.until_look_s > 0
        or not visits
        or visits[-1].trim_deg != own.reorder(session.trim_deg)
    ):
        return None
    situation = Situation(
        evidence=session.evidence,
        known=Knowledge(
            turn.fleet.signature(turn.turbine), state.learnt, turn.settings.mass_balanced
        ),
        settings=turn.fleet.settings,
        turbine=own,
        lowest_pitch_deg=state.lowest_pitch_deg,
        steps=session.steps,
        probes=session.probes,
        setbacks=session.setbacks,
        corrected=session.corrected,
        pitch_named=gates.names_pitch(diagnosis),
    )
    if not ready(situation):
        return None
    step = next_step(situation)
    session.until_look_s = max(MIN_LOOK_S, LOOK_GROWTH * situation.measured_s)
    if not situation.out_of_time:
        left_s = turn.settings.max_measure_s - situation.measured_s
        session.until_look_s = min(session.until_look_s, left_s)
    session.findings = findings(situation, step)
    session.fallback_deg = own.reorder(step.fallback_deg)
    return step._replace(trim_deg=own.reorder(step.trim_deg))
