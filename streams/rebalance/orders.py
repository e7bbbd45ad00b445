"""Operators' orders."""

from typing import Final

from msgspec.structs import replace

from ...models.correction.offsets import spell
from ...schemas.operations import Control
from .context import Context, signer
from .ending import end
from .state import Outcome, Session

REMEMBERED_ORDERS: Final = 16  # our choice
ID_LENGTH: Final = 64  # our choice


def obey(context: Context, order: Control) -> None:
    state, key = context.state, order.id[-ID_LENGTH:]
    if key in state.orders:
        return
    if key:
        state.orders = [*state.orders, key][-REMEMBERED_ORDERS:]
    match order.action:
        case "approve" | "reject":
            _decide(context, order)
        case "halt":
            _halt(context, order)
        case "resume":
            _resume(context, order)
        case "untrim":
            _untrim(context, order)
        case "accept" | "undo_accept":
            _start_afresh(context, order, "A change of reference was ordered.")
        case "repaired":
            _start_afresh(context, order, "A crew's work was reported.")
        case "forget":
            context.audit("forgotten", "Its state and its history are deleted.", order=order)


def _decide(context: Context, order: Control) -> None:
    session = context.state.session
    proposal = session.proposal if session else None
    ignored = "approval_ignored" if order.action == "approve" else "order_refused"
    if session is None or proposal is None or context.advising or context.authority(proposal):
        context.audit(ignored, "No proposal awaits approval.", order=order)
        return
    detail = f"Proposal {proposal.number}."
    if order.proposal not in (None, proposal.number):
        detail = f"Proposal {order.proposal} is not the one that waits, which is {proposal.number}."
        context.audit(ignored, detail, order=order)
    elif order.action == "approve":
        proposal.approved_by, proposal.approved_s = signer(order), context.state.age_s
        context.audit("approved", detail, trim_deg=proposal.trim_deg, order=order)
    else:
        context.audit("rejected", detail, trim_deg=proposal.trim_deg, order=order)
        session.rejected = True
        reason = f"Proposal {proposal.number} was rejected."
        end(context, session, "refused", session.without_probes(), reason, signer(order))


def _start_afresh(context: Context, order: Control, reason: str) -> None:
    """No measurement from before can be compared with one after, nor its advice be given again.

    Detection may yet refuse the order. To wait for its word would let a command out meanwhile.
    """
    state, session = context.state, context.state.session
    if session:
        session.findings = None
    if session and not session.ending:
        back = session.fallback_deg if order.action == "accept" else session.start_deg
        end(context, session, "idle", back, reason, signer(order))
    elif not session and state.outcome.phase != "failed":
        state.outcome, state.rest_until_s = Outcome(), 0.0
    state.outcome = replace(state.outcome, findings=None)


def _halt(context: Context, order: Control) -> None:
    state, session = context.state, context.state.session
    state.halted |= not order.fleet
    context.audit("halted", "With the whole fleet." if order.fleet else "", order=order)
    if session and not session.ending:
        end(context, session, "idle", session.without_probes(), "Halted.", signer(order))


def _resume(context: Context, order: Control) -> None:
    state = context.state
    context.audit("resumed", "With the whole fleet." if order.fleet else "", order=order)
    if not order.fleet:
        state.halted, state.rest_until_s = False, 0.0
        if state.outcome.phase in ("failed", "idle"):
            state.outcome = Outcome()


def _untrim(context: Context, order: Control) -> None:
    """It halts the turbine too, or the alarm that follows would bring the trim back."""
    state, stamp = context.state, context.state.stamp
    if stamp is None or context.mode == "monitor":
        why = "No gateway that takes commands has been heard" if stamp is None else ""
        why = why or "Its mode is monitor, in which no command goes out"
        context.audit("order_refused", f"{why}. Set the offsets at the turbine.", order=order)
        return
    present, zero = stamp.trim_deg, (0.0,) * len(stamp.trim_deg)
    detail = f"The trim goes from {spell(present)} to zero, and trimming is halted."
    context.audit("untrimmed", detail, trim_deg=zero, order=order)
    session = state.session or Session.at(present, state.age_s)
    session.findings = session.findings or state.outcome.findings
    session.commanded, session.needs_slot, session.quiet = True, True, False
    state.session, state.halted = session, True
    end(context, session, "idle", zero, "The trim was taken off.", signer(order))
