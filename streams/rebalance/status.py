"""A turbine's state as operators see it."""

from ...models.correction.findings import advice
from ...schemas.operations import Phase, TrimStatus
from .context import Context
from .gates import TWO_SENDERS
from .state import Session


def report(context: Context) -> None:
    """Put out the status if it has changed."""
    status = _status(context)
    if status != context.state.status:
        context.state.status = status
        context.outputs.append(status)


def _status(context: Context) -> TrimStatus:
    state, pending = context.state, context.state.pending
    session = state.session if state.session and not state.session.quiet else None
    story = session or state.outcome
    proposal = session.proposal if session else None
    phase, reason = _stage_of(context, session) if session else (state.outcome.phase, story.reason)
    if pending and pending.refusal:
        reason = f"The gateway refused the command ({pending.refusal})."
    trim_deg = state.stamp.trim_deg if state.stamp else session and session.trim_deg
    return TrimStatus(
        turbine=context.turbine,
        phase="halted" if context.halted and not session else phase,
        reason=TWO_SENDERS if state.contested else reason,
        trim_deg=state.stamp.trim_deg if state.stamp else None,
        proposed_trim_deg=proposal.trim_deg if proposal else None,
        proposal=proposal.number if proposal and phase == "awaiting_approval" else None,
        purpose=proposal.purpose if proposal else None,
        lapses_s=_lapses_s(context, session) if session and phase == "awaiting_approval" else None,
        advice=advice(story.findings, context.settings.pitch_step_deg, trim_deg),
        steps=story.steps,
        halted=context.halted,
        failed=not session and state.outcome.phase == "failed",
        unanswered_s=round(state.age_s - pending.since_s) if pending else 0.0,
        needs_slot=bool(session and session.needs_slot),
        findings=story.findings,
    )


def _lapses_s(context: Context, session: Session) -> float | None:
    left_s = session.moved_s + context.settings.step_timeout_s - context.state.age_s
    return round(context.state.time_s + left_s + 1e-4) if session.commanded else None


def _stage_of(context: Context, session: Session) -> tuple[Phase, str]:
    proposal = session.proposal
    if session.ending:
        return "reverting", session.ending.reason
    if proposal is None:
        return "measuring", session.hindrance or session.reason
    if context.advising:
        return "advising", proposal.reason
    if context.state.pending:
        return "reverting" if proposal.purpose == "revert" else "commanding", proposal.reason
    if context.authority(proposal) is None:
        return "awaiting_approval", proposal.reason
    return "queued", session.hindrance or "Waiting for its turn among the turbines that trim."
