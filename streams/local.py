"""The in-process runner: the three stages in a row, with no server."""

from collections.abc import Sequence

from ..schemas.base import Output
from ..schemas.commands import Ack
from ..schemas.diagnoses import Diagnosis
from ..schemas.features import Features
from ..schemas.fleet import Fleet
from ..schemas.frames import Frame
from ..schemas.operations import Control, TrimStatus
from .detect.stage import DetectStage
from .detect.state import DetectState
from .features.stage import FeaturesStage
from .features.state import FeaturesState
from .rebalance.stage import RebalanceStage
from .rebalance.state import RebalanceState
from .stage import Conditions


class LocalPipeline:
    """Holds every turbine's state in memory. Each call returns all that the stages put out."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.halted = False
        self._features = FeaturesStage(fleet)
        self._detect = DetectStage(fleet)
        self._rebalance = RebalanceStage(fleet)
        self.features_states: dict[str, FeaturesState] = {}
        self.detect_states: dict[str, DetectState] = {}
        self.rebalance_states: dict[str, RebalanceState] = {}
        self._wanting: dict[str, None] = {}  # Turbines that need a slot, in order of asking.

    def feed(self, frames: Sequence[Frame]) -> list[Output]:
        outputs = self._features.step(self.features_states, frames)
        blocks = [output for output in outputs if isinstance(output, Features)]
        for detected in self._detect.step(self.detect_states, blocks):
            outputs.append(detected)
            if isinstance(detected, Diagnosis):
                outputs += self._steer([detected])
        return outputs

    def acknowledge(self, acks: Sequence[Ack]) -> list[Output]:
        return self._steer(acks)

    def control(self, order: Control) -> list[Output]:
        if order.action == "forget":
            self._features.step(self.features_states, [order])
            self._wanting.pop(order.turbine, None)
        return self._detect.step(self.detect_states, [order]) + self._steer([order])

    def _steer(self, messages: Sequence[Diagnosis | Ack | Control]) -> list[Output]:
        slots = frozenset(list(self._wanting)[: self.fleet.settings.trim.max_concurrent])
        conditions = Conditions(halted=self.halted, slots=slots)
        outputs = self._rebalance.step(self.rebalance_states, [conditions, *messages])
        for status in outputs:
            if isinstance(status, TrimStatus) and status.needs_slot:
                self._wanting.setdefault(status.turbine)
            elif isinstance(status, TrimStatus):
                self._wanting.pop(status.turbine, None)
        return outputs
