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
            if isinstance(message, Features):
                outputs += self._diagnose(states, message)
            elif message.action == "forget":
                states.pop(message.turbine, None)
                outputs.append(Tally(message.turbine, FORGOTTEN))
            elif message.action in DETECTION_ORDERS:
                state = states.get(message.turbine)
                outputs += obey(state and self._rotor(message.turbine, state), message)
        return outputs

    def trim_basis(self, turbine: str, state: DetectState) -> TrimBasis | None:
        """From all the evidence so far, for a caller whose data has come to an end."""
        rotor = self._rotor(turbine, state)
        rotor.refit_now()
        return rotor.basis

    def knowledge(self, turbine: str, state: DetectState) -> Knowledge | None:
        """For a job that asks the estimator itself. None if there is no evidence to fit."""
        rotor = self._rotor(turbine, state)
        ready = state.monitor and state.monitor.noise and state.monitor.has_evidence()
        return rotor.knowledge(state.monitor) if state.monitor and ready else None

    def _diagnose(self, states: dict[str, DetectState], block: Features) -> list[Output]:
        state = states.get(block.turbine)
        if state is None:
            state = states[block.turbine] = DetectState(origin_s=block.origin_s)
        if block.origin_s == state.origin_s and block.sequence <= state.sequence:
            return [Tally(block.turbine, "repeated_features")]
        state.origin_s, state.sequence = block.origin_s, block.sequence
        state.corrections, state.hub_gauges = (
            block.conventions.settings,
            block.conventions.hub_gauges,
        )
        state.latest = replace(block, channels={}, coleman={}, idling={})
        rotor = self._rotor(block.turbine, state)
        rotor.take(block)
        return [*rotor.alarms.messages, diagnosis(block, rotor)]

    def _rotor(self, turbine: str, state: DetectState) -> Rotor:
        return Rotor(turbine, state, self._profiles.of(turbine, state.corrections))
