"""A trimming session, one block at a time: confirm, check, measure, decide, command."""

from typing import Final

from ...models.correction.offsets import Offsets, admissible, same, spell, tidy, way_back
from ...models.correction.plan import Step
from ...schemas.diagnoses import Diagnosis, with_trim
from ...schemas.operations import Phase
from . import commanding, gates, measuring
from .context import Context
from .ending import end, go_back
from .state import Outcome, Pending, Proposal, Session

MAX_ATTEMPTS: Final = 4  # our choice
MAX_MISMATCHES: Final = 3  # our choice
ENCODER_JITTER_DEG: Final = 0.08  # our estimate
FINAL_PHASES: Final[dict[str, Phase]] = {"done": "done", "refuse": "refused", "fail": "failed"}


def advance(context: Context, diagnosis: Diagnosis) -> None:
    state = context.state
    if state.outcome.phase == "done" and (news := _overtaken(context, diagnosis)):
        state.outcome = Outcome(reason=news)
        if state.session:
            state.session.quiet = False
    session = state.session or _begin(context, diagnosis)
    if session is None:
        return
    if state.pending:
        _follow_up(context, session, state.pending)
    moved_by_others = not state.pending and _follow_others(context, session, diagnosis)
    if state.session is None:
        return
    if session.ending:
        go_back(context, session, session.ending)
    elif not _cut_short(context, session, diagnosis) and not moved_by_others:
        _work(context, session, diagnosis)


def _overtaken(context: Context, diagnosis: Diagnosis) -> str:
    """Why the last session's good news no longer holds."""
    state, shown = context.state, context.state.status
    if state.session and not state.session.quiet:
        return ""
    if shown and shown.trim_deg and state.stamp and not same(shown.trim_deg, state.stamp.trim_deg):
        return f"The trim was set to {spell(state.stamp.trim_deg)} by other means."
    alarms = [alarm for alarm in diagnosis.alarms if alarm.cause in ("pitch", "unknown")]
    trim_deg = diagnosis.trim_deg or _trim_in_force(context, diagnosis)
    running = with_trim(diagnosis.pitch_error_deg, trim_deg) or (0.0,)
    sure_deg = max(running) - min(running) - 3 * (diagnosis.pitch_error_sd_deg or 0)
    large = sure_deg > 1.5 * context.fleet.settings.detection.min_spread_deg
    if any(large or (a.status == "raised" and a.time_s == diagnosis.end_s) for a in alarms):
        return "The rotor is out of balance again."
    return ""


def _begin(context: Context, diagnosis: Diagnosis) -> Session | None:
    state = context.state
    resting = state.age_s < state.rest_until_s or state.outcome.phase == "failed"
    if resting or context.halted or diagnosis.left_out or not gates.suspects_pitch(diagnosis):
        return None
    present = _trim_in_force(context, diagnosis) or (0.0,) * context.own.blades
    state.session = Session.at(present, state.age_s)
    state.session.quiet = state.outcome.phase != "idle"
    state.session.reason = "Measuring the rotor as it is."
    return state.session


def _trim_in_force(context: Context, diagnosis: Diagnosis) -> Offsets | None:
    if context.state.stamp:
        return context.state.stamp.trim_deg
    return tidy(diagnosis.trim_deg, 2) if diagnosis.trim_deg and not diagnosis.left_out else None


def _follow_up(context: Context, session: Session, pending: Pending) -> None:
    state, command = context.state, pending.command
    fate = commanding.fate(context, pending)
    if fate == "waiting" or state.stamp is None:
        return
    if not same(state.stamp.trim_deg, session.trim_deg):
        session.trim_deg, session.moved_s = state.stamp.trim_deg, state.age_s
    if fate == "expired":
        if not pending.expired:
            context.audit("expired", "No frame showed it in time.", sequence=command.sequence)
        pending.expired = True
        return
    state.pending = session.proposal = None
    session.steps += command.purpose != "revert"
    session.probes += command.purpose == "probe"
    session.reason = f"Measuring at {spell(session.trim_deg)}."
    if fate == "altered":
        back = session.trim_deg if command.purpose == "revert" else session.fallback_deg
        reason = f"The gateway set {spell(session.trim_deg)} for {spell(command.trim_deg)}."
        end(context, session, "failed", back, reason)


def _follow_others(context: Context, session: Session, diagnosis: Diagnosis) -> bool:
    """Notice a trim that no command of ours set. It is never fought."""
    present = _trim_in_force(context, diagnosis)
    tolerance = 1e-3 if context.state.stamp else ENCODER_JITTER_DEG
    if (
        context.state.session is None
        or present is None
        or same(present, session.trim_deg, tolerance)
    ):
        return False
    session.trim_deg, session.proposal = present, None
    reason = f"The trim was set to {spell(present)} by other means."
    if session.commanded:
        end(context, session, "failed", present, reason)
    elif not context.advising:
        end(context, session, "idle", present, reason)
    return True


def _cut_short(context: Context, session: Session, diagnosis: Diagnosis) -> bool:
    """The safeguards that end a session whatever has been measured."""
    state, timeout_s, back = context.state, context.settings.step_timeout_s, session.fallback_deg
    unanswered = state.pending and state.pending.expired and session.proposal
    if context.halted:
        end(context, session, "idle", session.without_probes(), "Halted.")
    elif session.commanded and context.advising:
        end(context, session, "refused", session.without_probes(), "The mode is now monitor.")
    elif len(session.trim_deg) != context.own.blades:
        reason = (
            f"The gateway has {len(session.trim_deg)} blades, the settings {context.own.blades}."
        )
        end(context, session, "refused", session.trim_deg, reason)
    elif trouble := gates.sensor_trouble(diagnosis):
        # The sensor may have misled every step, so none of them counts.
        end(context, session, "refused", session.start_deg, trouble)
    elif not context.advising and (doubt := gates.doubtful_conventions(diagnosis)):
        end(context, session, "refused", session.start_deg, doubt)
    elif session.mismatches >= MAX_MISMATCHES:
        reason = "The pitch encoders do not follow the offsets: an actuator is stuck or miswired."
        end(context, session, "failed", back, reason)
    elif unanswered and unanswered.attempts >= MAX_ATTEMPTS:
        end(context, session, "failed", back, "The gateway does not apply commands.")
    elif session.commanded and state.age_s - session.moved_s > timeout_s:
        session.probes = 0  # They were not in vain, but cut short.
        end(context, session, "refused", back, "Timed out, for want of steady wind or of approval.")
    elif not session.commanded and state.age_s - session.measured_s > timeout_s:
        end(context, session, "idle", back, "The measurements have grown too old.")
    elif not session.commanded and not (diagnosis.left_out or _still_wanted(session, diagnosis)):
        end(context, session, "idle", back, "")
    return session.ending is not None


def _still_wanted(session: Session, diagnosis: Diagnosis) -> bool:
    """Someone who follows the advice by hand is told the result, though the alarm has cleared."""
    return gates.suspects_pitch(diagnosis) or not same(session.trim_deg, session.start_deg)


def _work(context: Context, session: Session, diagnosis: Diagnosis) -> None:
    pending = context.state.pending
    session.hindrance = gates.abnormal(context.settings, context.own, diagnosis)
    if context.state.stamp and not diagnosis.gateway:
        session.hindrance = "Waiting for frames from the gateway: these carry no stamp."
    if session.hindrance:
        return
    if pending and not pending.expired:
        commanding.resend(context, pending)
        return
    if not pending:
        if not measuring.blades_follow(context, session, diagnosis):
            return
        if step := measuring.decide(context, session, diagnosis):
            _take(context, session, step)
    if diagnosis.conventions == "checking":
        session.needs_slot = session.commanded
        session.hindrance = "Waiting for the check of the gauges' signs and the azimuth's zero."
    elif session.proposal and not context.advising:
        _command(context, session, session.proposal)


def _take(context: Context, session: Session, step: Step) -> None:
    state = context.state
    session.reason = step.reason
    if step.action in FINAL_PHASES:
        end(context, session, FINAL_PHASES[step.action], step.trim_deg, step.reason)
    elif step.action in ("probe", "correct"):
        standing = session.proposal
        # An operator must have time to approve it, so a proposal is not redrawn for every gust.
        near = standing and same(standing.trim_deg, step.trim_deg, 1.5 * context.limits.resolution)
        if standing and standing.purpose == step.action and (near or step.action == "probe"):
            return
        state.proposals += 1
        trim_deg = way_back(
            session.trim_deg, admissible(step.trim_deg, context.limits), context.limits
        )
        session.quiet = False
        session.proposal = Proposal(
            number=state.proposals, purpose=step.action, trim_deg=trim_deg, reason=step.reason
        )
        if context.mode != "auto":
            detail = (
                f"Proposal {state.proposals}: {step.action} to {spell(trim_deg)}. {step.reason}"
            )
            context.audit("proposed", detail, trim_deg=trim_deg, findings=session.findings)


def _command(context: Context, session: Session, proposal: Proposal) -> None:
    if context.state.age_s - proposal.approved_s > context.settings.step_timeout_s:
        proposal.approved_by = None
    by = context.authority(proposal)
    if by is None:
        session.needs_slot = session.commanded
        return
    session.needs_slot = True
    session.hindrance = gates.stale(context)
    allowed = context.turbine in context.conditions.slots or proposal.purpose == "revert"
    if allowed and commanding.send(
        context, proposal.purpose, proposal.trim_deg, proposal.reason, by, session.findings
    ):
        if not session.commanded:
            session.moved_s = context.state.age_s
        session.commanded = True
        proposal.attempts += 1
