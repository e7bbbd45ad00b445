"""Features in, diagnoses and alarms out."""

from collections.abc import Sequence

from msgspec.structs import replace

from ...models.estimation.gains import Knowledge
from ...schemas.base import FORGOTTEN, Output, Tally
from ...schemas.diagnoses import TrimBasis
from ...schemas.features import Features
from ...schemas.fleet import Fleet
from ...schemas.operations import DETECTION_ORDERS, Control
from .diagnosis import diagnosis
from .orders import obey
from .profiles import Profiles
from .rotor import Rotor
from .state import DetectState


class DetectStage:
    name = "detect"
    state_type = DetectState

    def __init__(self, fleet: Fleet) -> None:
        self._profiles = Profiles(fleet)

    def step(
        self, states: dict[str, DetectState], messages: Sequence[Features | Control]
    ) -> list[Output]:
        outputs: list[Output] = []
        for message in messages:
            if isinstance(message, Control):
                outputs += self._obey(states, message)
            elif rotor := self._admit(states, message):
                rotor.take(message)
                outputs += *rotor.alarms.messages, diagnosis(message, rotor)
            else:
                outputs.append(Tally(message.turbine, "repeated_features"))
        return outputs

    def trim_basis(self, turbine: str, state: DetectState) -> TrimBasis | None:
        """From all the evidence so far, for a caller whose data has come to an end."""
        rotor = self.rotor(turbine, state)
        rotor.refit_now()
        return rotor.basis

    def knowledge(self, turbine: str, state: DetectState) -> Knowledge | None:
        """For a job that asks the estimator itself. None if no channel shows an imbalance."""
        return self.rotor(turbine, state).known

    def _obey(self, states: dict[str, DetectState], order: Control) -> list[Output]:
        if order.action == "forget":
            states.pop(order.turbine, None)
            return [Tally(order.turbine, FORGOTTEN)]
        if order.action not in DETECTION_ORDERS:
            return []
        state = states.get(order.turbine)
        return obey(state and self.rotor(order.turbine, state), order)

    def _admit(self, states: dict[str, DetectState], block: Features) -> Rotor | None:
        """None for a block that was seen before."""
        state = states.get(block.turbine)
        if state is None:
            state = states[block.turbine] = DetectState(origin_s=block.origin_s)
        if block.origin_s == state.origin_s and block.sequence <= state.sequence:
            return None
        state.origin_s, state.sequence = block.origin_s, block.sequence
        state.corrections, state.hub_gauges = (
            block.conventions.settings,
            block.conventions.hub_gauges,
        )
        state.latest = replace(block, channels={}, coleman={}, idling={})
        return self.rotor(block.turbine, state)

    def rotor(self, turbine: str, state: DetectState) -> Rotor:
        return Rotor(turbine, state, self._profiles.of(turbine, state.corrections))
