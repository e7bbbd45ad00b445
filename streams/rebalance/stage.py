"""The rebalancing stage: diagnoses in, pitch commands out."""

from collections.abc import Sequence

from ...schemas.base import FORGOTTEN, Output, Tally
from ...schemas.commands import Ack
from ...schemas.diagnoses import Diagnosis
from ...schemas.fleet import Fleet
from ...schemas.operations import Control
from ..stage import Conditions
from . import commanding, gates, orders, session, status
from .context import Context
from .ending import end
from .state import RebalanceState


class RebalanceStage:
    name = "rebalance"
    state_type = RebalanceState

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def step(
        self,
        states: dict[str, RebalanceState],
        messages: Sequence[Conditions | Diagnosis | Ack | Control],
    ) -> list[Output]:
        outputs: list[Output] = []
        conditions = Conditions()
        for message in messages:
            if isinstance(message, Conditions):
                conditions = message
                continue
            state = states.get(message.turbine)
            if state is None:
                state = states[message.turbine] = RebalanceState()
            if isinstance(message, Diagnosis):
                if message.origin_s == state.origin_s and message.sequence <= state.block:
                    outputs.append(Tally(message.turbine, "repeated_diagnosis"))
                    continue
                _keep_time(state, message)
                before, state.contested = state.contested, message.left_out == "two_senders"
                if not message.alarms and before == state.contested and _at_rest(state, conditions):
                    continue
            context = Context(message.turbine, state, self._fleet, conditions, outputs)
            if isinstance(message, Diagnosis):
                if state.contested and (running := state.session) and not running.ending:
                    # The other sender's data may have misled any step.
                    end(context, running, "refused", running.start_deg, gates.TWO_SENDERS)
                session.advance(context, message)
            elif isinstance(message, Ack):
                commanding.record_ack(context, message)
            else:
                orders.obey(context, message)
            if isinstance(message, Control) and message.action == "forget":
                del states[message.turbine]
                outputs.append(Tally(message.turbine, FORGOTTEN))
            else:
                status.report(context)
        return outputs


def _keep_time(state: RebalanceState, diagnosis: Diagnosis) -> None:
    if state.origin_s is not None and diagnosis.end_s > state.time_s:
        state.age_s += diagnosis.end_s - state.time_s
    state.origin_s, state.block = diagnosis.origin_s, diagnosis.sequence
    state.time_s, state.received_s = diagnosis.end_s, diagnosis.received_s
    # A session that has moved the rotor keeps its gateway in mind, whatever else is replayed.
    if diagnosis.gateway or not (state.session and state.session.commanded):
        state.stamp = diagnosis.gateway
    pitch_deg = diagnosis.operating.pitch_deg if diagnosis.operating else None
    if pitch_deg is not None and not diagnosis.left_out:
        lowest_deg = state.lowest_pitch_deg
        state.lowest_pitch_deg = pitch_deg if lowest_deg is None else min(lowest_deg, pitch_deg)


def _at_rest(state: RebalanceState, conditions: Conditions) -> bool:
    """No session runs and the last status still holds, as for nearly every block of a fleet."""
    shown = state.status
    return (
        state.session is None
        and shown is not None
        and shown.halted == (state.halted or conditions.halted)
        and shown.trim_deg == (state.stamp.trim_deg if state.stamp else None)
    )
