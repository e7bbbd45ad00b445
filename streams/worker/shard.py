"""One stage's share of one partition, while this worker owns it."""

import time
from dataclasses import dataclass, field
from typing import Final

from .store import Claim, Progress

MAX_REPLAY_PER_TURBINE: Final = 300
"""Records between checkpoints, which in a backlog come far faster than the clock allows for."""


@dataclass
class Shard:
    claim: Claim
    progress: Progress
    marks: dict[str, int]
    """For each output topic, an offset that the partition is known to have reached."""
    position: dict[str, int] = field(init=False)
    """Where the states in memory stand, by input topic."""
    turbines: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)
    """Turbines whose state in memory is ahead of the stored one."""
    saved_at_s: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self.position = dict(self.progress.saved)

    @property
    def unsaved(self) -> int:
        """How many records a new owner would have to read again."""
        return sum(self.position.values()) - sum(self.progress.saved.values())

    def checkpoint_due(self, interval_s: float) -> bool:
        return self.unsaved > 0 and (
            time.monotonic() - self.saved_at_s >= interval_s
            or self.unsaved >= MAX_REPLAY_PER_TURBINE * len(self.changed)
        )

    def advance(self, topic: str, offset: int) -> None:
        self.position[topic] = offset
        self.progress.done[topic] = max(self.progress.done[topic], offset)

    def note_checkpoint(self) -> None:
        self.progress.saved = dict(self.position)
        self.changed.clear()
        self.saved_at_s = time.monotonic()
