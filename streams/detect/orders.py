"""The operators' orders that detection answers for."""

from itertools import zip_longest

from msgspec.structs import replace

from ...schemas import wording
from ...schemas.base import Output, Tally
from ...schemas.diagnoses import Acknowledgement, Reference, Repair
from ...schemas.operations import AuditEntry, Control, Event
from .diagnosis import diagnosis
from .rotor import Rotor

Answer = tuple[Event, str]


def obey(rotor: Rotor | None, order: Control) -> list[Output]:
    """``rotor`` is None for a turbine that has sent no data."""
    if rotor is None:
        return _audited(order, 0.0, ("order_refused", "It has too little data: none has come."))
    state = rotor.state
    if order.id and order.id == state.last_order:
        return []
    state.last_order = order.id
    signed = {"by": order.by, "why": order.why, "time_s": order.time_s or state.end_s}
    if order.action == "accept":
        answer = _accept(rotor, Reference(**signed))
    elif order.action == "undo_accept":
        answer = _undo_accept(rotor)
    elif order.action == "acknowledge":
        answer = _acknowledge(rotor, order.alarm, Acknowledgement(**signed, until_s=order.until_s))
    else:
        turned, added = order.turned_deg or (), order.added_kg_m or ()
        answer = _repaired(rotor, Repair(**signed, turned_deg=turned, added_kg_m=added))
    # A turbine that stands still sends no block, and its operator must see the order's effect.
    rotor.basis = None
    anew = [diagnosis(state.latest, rotor)] if state.latest and answer[0] != "order_refused" else []
    return [*rotor.alarms.messages, *anew, *_audited(order, state.end_s, answer)]


def _audited(order: Control, time_s: float, answer: Answer) -> list[Output]:
    event, detail = answer
    entry = AuditEntry(
        turbine=order.turbine,
        id=f"{order.turbine}/{time_s:.0f}/{order.id[-64:]}/{event}",
        time_s=time_s,
        event=event,
        detail=detail,
        by=order.by or "operator",
        why=order.why,
        order=order.id,
        given_s=order.time_s,
    )
    counted = "reference_accepted" if event == "accepted" else "reference_refused"
    return [entry, *[Tally(order.turbine, counted)] * (order.action == "accept")]


def _accept(rotor: Rotor, reference: Reference) -> Answer:
    state = rotor.state
    if not rotor.accept():
        return "order_refused", (
            "It has too little data since its last change to take a reference from. "
            "Let it produce for ten more minutes, and try again."
        )
    hidden = tuple(alarm.summary.partition("It was: ")[2] for alarm in rotor.alarms.messages)
    earlier = state.reference.hides if state.reference else ()
    state.reference = replace(reference, hides=(*earlier, *hidden)[-8:])
    hides = f" This fault is no longer reported: {' '.join(hidden)}" * bool(hidden)
    return "accepted", f"Its present asymmetry is now its reference.{hides}"


def _undo_accept(rotor: Rotor) -> Answer:
    if rotor.state.reference_trim_deg is None:
        return "order_refused", "It has no accepted reference."
    rotor.drop_reference()
    raised = [alarm.summary for alarm in rotor.alarms.messages if alarm.status == "raised"]
    return "accept_undone", " ".join(["Faults are counted from a symmetric rotor again.", *raised])


def _acknowledge(rotor: Rotor, which: str, seen: Acknowledgement) -> Answer:
    chosen = [s for s in rotor.state.standing if which in ("", s.alarm.id, s.alarm.cause)]
    if not chosen:
        return "order_refused", f"No {f'such alarm as {which!r}' if which else 'alarm'} stands."
    for standing in chosen:
        standing.alarm = replace(standing.alarm, acknowledged=seen)
    event = "alarm_acknowledged" if seen.until_s is None else "alarm_silenced"
    return event, " ".join(standing.alarm.summary for standing in chosen)


def _repaired(rotor: Rotor, repair: Repair) -> Answer:
    state, blades = rotor.state, rotor.profile.turbine.blades
    if {len(repair.turned_deg), len(repair.added_kg_m)} - {0} != {blades}:
        return "order_refused", f"Say what was done to each of its {blades} blades."
    # A second record before any production, as of weights after a turn, is of the same visit.
    if (first := state.repair) and state.production_s == state.repaired_after_s:
        turned = _summed(first.turned_deg, repair.turned_deg)
        added = _summed(first.added_kg_m, repair.added_kg_m)
        state.repair = replace(repair, turned_deg=turned, added_kg_m=added, before=first.before)
    else:
        before = state.latest and diagnosis(state.latest, rotor).point()
        state.repair = replace(repair, before=before)
    state.repaired_after_s = state.production_s
    rotor.repair(any(repair.turned_deg), any(repair.added_kg_m))
    return "repaired", wording.work_done(repair.turned_deg, repair.added_kg_m)


def _summed(first: tuple[float, ...], second: tuple[float, ...]) -> tuple[float, ...]:
    """By blade. Either may be empty."""
    return tuple(round(a + b, 6) for a, b in zip_longest(first, second, fillvalue=0.0))
