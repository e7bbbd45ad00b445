"""The rebalancing stage: diagnoses in, pitch commands out."""

from collections.abc import Sequence

from ...schemas.commands import Ack
from ...schemas.diagnoses import Diagnosis
from ...schemas.fleet import Fleet
from ...schemas.operations import Control, TrimStatus
from ..stage import Conditions, Output, Tally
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
        for message in messages:
            if isinstance(message, Conditions):
                continue
            state = states.setdefault(message.turbine, RebalanceState())
            if isinstance(message, Diagnosis):
                if message.origin_s == state.origin_s and message.sequence <= state.block:
                    outputs.append(Tally(message.turbine, "repeated_diagnosis"))
                    continue
                state.origin_s, state.block = message.origin_s, message.sequence
            elif isinstance(message, Control) and message.action in ("halt", "resume"):
                state.halted = message.action == "halt"
                phase = "halted" if state.halted else "idle"
                outputs.append(
                    TrimStatus(turbine=message.turbine, phase=phase, halted=state.halted)
                )
        return outputs
