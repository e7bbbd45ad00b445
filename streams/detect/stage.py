"""Features in, diagnoses and alarms out."""

from collections.abc import Sequence

from msgspec.structs import replace

from ...models.detection.production import add_blocks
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
        """Outputs come in the order of their inputs. The work is done in rounds, each with the
        next message of every turbine."""
        rounds: list[list[int]] = []
        counts: dict[str, int] = {}
        for number, message in enumerate(messages):
            turn = counts[message.turbine] = counts.get(message.turbine, -1) + 1
            if turn == len(rounds):
                rounds.append([])
            rounds[turn].append(number)
        outputs: list[list[Output]] = [[] for _ in messages]
        for numbers in rounds:
            self._round(states, [(messages[number], outputs[number]) for number in numbers])
        return [output for own in outputs for output in own]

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

    def _round(
        self, states: dict[str, DetectState], work: list[tuple[Features | Control, list[Output]]]
    ) -> None:
        taken = []
        for message, outputs in work:
            if isinstance(message, Control):
                outputs += self._obey(states, message)
            elif rotor := self._admit(states, message):
                taken.append((rotor, message, rotor.take(message), outputs))
            else:
                outputs.append(Tally(message.turbine, "repeated_features"))
        shown = iter(add_blocks([added for _, _, added, _ in taken if added]))
        for rotor, block, added, outputs in taken:
            if added:
                rotor.follow(block, added, next(shown))
            outputs += *rotor.alarms.messages, diagnosis(block, rotor)

    def _obey(self, states: dict[str, DetectState], order: Control) -> list[Output]:
        if order.action == "forget":
            states.pop(order.turbine, None)
            return [Tally(order.turbine, FORGOTTEN)]
        if order.action not in DETECTION_ORDERS:
            return []
        state = states.get(order.turbine)
        return obey(state and self._rotor(order.turbine, state), order)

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
        return self._rotor(block.turbine, state)

    def _rotor(self, turbine: str, state: DetectState) -> Rotor:
        return Rotor(turbine, state, self._profiles.of(turbine, state.corrections))
