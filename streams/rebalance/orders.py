"""Operators' orders."""

from typing import Final

from ...schemas.operations import Control
from .ending import end
from .state import Outcome
from .turn import Turn

REMEMBERED_ORDERS: Final = 16
ID_LENGTH: Final = 64
NAME_LENGTH: Final = 200


def obey(turn: Turn, order: Control) -> None:
    state, key = turn.state, order.id[-ID_LENGTH:]
    if key in state.orders:
        return
    if key:
        state.orders = [*state.orders, key][-REMEMBERED_ORDERS:]
    by = order.by[:NAME_LENGTH] or "operator"
    if order.action == "approve":
        _approve(turn, order.proposal, by)
    elif order.action == "halt":
        _halt(turn, order.fleet, by)
    elif order.action == "accept":
        _accept(turn, by)
    else:
        _resume(turn, order.fleet, by)


def _approve(turn: Turn, number: int | None, by: str) -> None:
    proposal = turn.state.session.proposal if turn.state.session else None
    if proposal is None or turn.advising or turn.authority(proposal):
        turn.audit("approval_ignored", "No proposal awaits approval.", by=by)
    elif number not in (None, proposal.number):
        detail = f"Proposal {number} is not the one that waits, which is {proposal.number}."
        turn.audit("approval_ignored", detail, by=by)
    else:
        proposal.approved_by, proposal.approved_s = by, turn.state.age_s
        turn.audit("approved", f"Proposal {proposal.number}.", trim_deg=proposal.trim_deg, by=by)


def _accept(turn: Turn, by: str) -> None:
    """A new reference shifts every later measurement, so none before it can be compared."""
    session = turn.state.session
    if session and not session.ending:
        end(turn, session, "idle", session.fallback_deg, "A new reference was accepted.", by)


def _halt(turn: Turn, fleet: bool, by: str) -> None:
    state, session = turn.state, turn.state.session
    state.halted |= not fleet
    turn.audit("halted", "With the whole fleet." if fleet else "", by=by)
    if session and not session.ending:
        end(turn, session, "idle", session.fallback_deg, "Halted.", by)


def _resume(turn: Turn, fleet: bool, by: str) -> None:
    state = turn.state
    turn.audit("resumed", "With the whole fleet." if fleet else "", by=by)
    if not fleet:
        state.halted, state.rest_until_s = False, 0.0
        if state.outcome.phase in ("failed", "idle"):
            state.outcome = Outcome()
