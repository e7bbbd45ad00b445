"""The end of a session: back to a trim that is known, and only then the verdict."""

from typing import Final

from ...models.correction.offsets import Offsets, admissible, same, spell, way_back
from ...schemas.operations import Phase
from . import commanding
from .context import Context
from .state import Ending, Outcome, Session

FRUITLESS_REST: Final = 48  # our choice
"""Probes that taught nothing, and rejected steps, are not tried again for this many rests."""


def end(
    context: Context, session: Session, phase: Phase, trim_deg: Offsets, reason: str, by: str = ""
) -> None:
    session.proposal = None
    session.ending = Ending(phase=phase, trim_deg=trim_deg, reason=reason, by=by)
    go_back(context, session, session.ending)


def go_back(context: Context, session: Session, ending: Ending) -> None:
    """Needs no approval, slot or production: it undoes what had them."""
    pending, present = context.state.pending, session.trim_deg
    live = pending if pending and not pending.expired else None
    goal = admissible(ending.trim_deg, context.limits)
    there = same(present, ending.trim_deg) or same(present, goal)
    if context.advising or not session.commanded or (there and not live):
        _finish(context, session, ending, there)
        return
    if live and live.command.purpose == "revert" and live.goal_deg in (None, ending.trim_deg):
        commanding.resend(context, live)
        return
    leg = way_back(present, goal, context.limits)
    if live and way_back(live.command.trim_deg, leg, context.limits) != leg:
        # The gateway may hold either by now, and this is within a step of both.
        leg = admissible(present, context.limits)
    by = ending.by or "safeguard"
    if commanding.send(context, "revert", leg, ending.reason, by, session.findings):
        assert context.state.pending is not None
        context.state.pending.goal_deg = ending.trim_deg


def _finish(context: Context, session: Session, ending: Ending, there: bool) -> None:
    state, reason = context.state, ending.reason
    if not there:
        reason += f" Set the trim back to {spell(ending.trim_deg)}."
    state.session = state.pending = None
    rest_s = 0 if ending.phase == "idle" else context.settings.rest_s
    if session.rejected or (session.probes and same(ending.trim_deg, session.start_deg)):
        rest_s *= FRUITLESS_REST
    state.rest_until_s = state.age_s + rest_s
    if session.quiet and ending.phase in ("idle", "done", state.outcome.phase):
        return
    state.outcome = Outcome(
        phase=ending.phase, reason=reason, steps=session.steps, findings=session.findings
    )
    if session.commanded or ending.phase != "idle":
        verdict = "Stopped" if ending.phase == "idle" else ending.phase.capitalize()
        context.audit(
            "finished",
            f"{verdict}. {reason}",
            trim_deg=session.trim_deg,
            by=ending.by,
            findings=session.findings,
        )
