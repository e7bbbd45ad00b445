"""A simulated fleet in closed loop with real workers, in lock-step so that runs can be compared.

Each step sends a stretch of frames, waits until all of it has passed through the pipeline,
and only then lets the gateways obey. Whatever happens in between must leave no trace.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Final

import msgspec

from benchmarks.rig import Rig
from rotortrim.schemas.base import Message
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.operations import AuditEntry
from rotortrim.simulator.gateway import SimulatedGateway

DIGITS: Final = 6
"""Batching changes the order of sums, and so the last digits."""

Story = dict[tuple[str, str], list[Any]]
"""What was said of each turbine, in order, by kind of message and turbine."""


class Drill:
    def __init__(self, rig: Rig, gateways: Iterable[SimulatedGateway], step_s: float = 30) -> None:
        self.steps = 0
        self._step_s = step_s
        self.rig = rig
        self.gateways = {gateway.id: gateway for gateway in gateways}
        self.applied: Counter[tuple[str, int]] = Counter()
        """How often each turbine's command changed what its gateway has in force."""
        self.halted: set[str] = set()
        self.against_a_halt = 0
        """Commands other than ways back that came for a turbine while it was in ``halted``."""
        self._heard: Counter[str] = Counter()

    def step(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        """``meanwhile`` runs while the step's frames are on their way through."""
        self.send()
        meanwhile()
        self.rig.settle()
        self.obey()

    def send(self) -> None:
        self.steps += 1
        gateways = self.gateways.values()
        frames = [frame for gateway in gateways for frame in gateway.frames(self._step_s, 1.0)]
        frames.sort(key=lambda frame: frame.start_s)
        self.rig.send(self.rig.topics.frames, frames)

    def obey(self) -> None:
        if sum(self.rig.ends(self.rig.topics.commands).values()) == self._heard.total():
            return
        acks, position = [], Counter[str]()
        for command in self.rig.read(self.rig.topics.commands, Command):
            position[command.turbine] += 1
            if position[command.turbine] > self._heard[command.turbine]:
                self.against_a_halt += (
                    command.turbine in self.halted and command.purpose != "revert"
                )
                gateway = self.gateways[command.turbine]
                before = gateway.guard.stamp(0)
                acks.append(gateway.handle(command))
                self.applied[command.turbine, command.sequence] += gateway.guard.stamp(0) != before
        self._heard = position
        self.rig.send(self.rig.topics.acks, acks)

    def story(self) -> Story:
        """Everything on the topics, repeats included."""
        topics, read = self.rig.topics, self.rig.read
        return story_of(
            [
                *read(topics.diagnoses, Diagnosis),
                *read(topics.alarms, Alarm),
                *read(topics.commands, Command),
                *read(topics.audit, AuditEntry),
            ]
        )


def story_of(outputs: Sequence[object]) -> Story:
    story: Story = defaultdict(list)
    for output in outputs:
        if isinstance(output, Diagnosis | Alarm | Command | AuditEntry):
            story[type(output).__name__, output.turbine].append(_comparable(output))
    return dict(story)


def without_repeats(story: Story) -> Story:
    """As a receiver has it, which knows an alarm by its id and revision and keeps the first."""
    heard: Story = {}
    for key, told in story.items():
        first: dict[object, Any] = {}
        for item in told:
            first.setdefault(
                (item["id"], item["revision"]) if key[0] == "Alarm" else repr(item), item
            )
        heard[key] = list(first.values())
    return heard


def count(story: Story, kind: type[Message]) -> int:
    return sum(len(told) for (name, _), told in story.items() if name == kind.__name__)


def _comparable(message: Message) -> Any:
    fields = msgspec.to_builtins(message)
    if isinstance(message, Diagnosis):
        kept = ("sequence", "start_s", "end_s", "left_out", "cusum", "pitch_error_deg", "alarms")
        fields = {name: fields[name] for name in kept}
    if isinstance(message, AuditEntry):  # These differ between any two runs.
        fields |= {"order": "", "given_s": None}
    return _rounded(fields)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(value, DIGITS) + 0.0 if isinstance(value, float) else value
