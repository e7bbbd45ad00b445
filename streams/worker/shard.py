"""One stage's share of one partition, while this worker owns it."""

import time
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Final

from ...connections.bookmarks import Bookmark
from .records import BROKERS_TIME, Fetched
from .store import Claim, Progress

MAX_REPLAY_PER_TURBINE: Final = 300
"""Records between checkpoints, which in a backlog come far faster than the clock allows for."""

_timestamp = attrgetter("timestamp")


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
    remembered: dict[str, object] = field(default_factory=dict)
    """Each turbine's keepsake, as the memory topic has it."""
    unmirrored: frozenset[str] = frozenset()
    """Topics of which the group had no offset. Deleting a topic does that, and a cut does not."""
    urgent: bool = False
    """The next checkpoint is due at once."""
    retell: bool = False
    """Kafka has lost records, so all that still stands is to be sent again."""
    saved_at_s: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self.position = dict(self.progress.saved)

    @property
    def unsaved(self) -> int:
        """How many records a new owner would have to read again."""
        return sum(self.position.values()) - sum(self.progress.saved.values())

    def checkpoint_due(self, interval_s: float) -> bool:
        due = time.monotonic() - self.saved_at_s >= interval_s
        due = due or self.unsaved >= MAX_REPLAY_PER_TURBINE * len(self.changed)
        return self.urgent or (self.unsaved > 0 and due)

    def bookmark(self, topic: str) -> Bookmark:
        return self.progress.bookmarks.setdefault(topic, Bookmark())

    def advance(self, part: Fetched) -> None:
        self.position[part.topic] = part.until
        self.progress.done[part.topic] = max(self.progress.done[part.topic], part.until)
        if part.records and (last := part.records[-1]).timestamp >= 0:
            timed = last.timestamp_type == BROKERS_TIME
            latest_ms = max(map(_timestamp, part.records)) if timed else None
            self.bookmark(part.topic).advance(last.offset + 1, latest_ms)

    def rewind(self, topic: str, offset: int) -> None:
        """Go on from where the log has ceased to be the one that was read or written."""
        for offsets in (self.position, self.progress.done, self.progress.saved, self.marks):
            if topic in offsets:
                offsets[topic] = min(offsets[topic], offset)
        self.bookmark(topic).offset = offset

    def note_checkpoint(self) -> None:
        self.progress.saved = dict(self.position)
        for topic, offset in self.marks.items():
            self.bookmark(topic).offset = offset
        self.changed.clear()
        self.urgent = self.retell = False
        self.saved_at_s = time.monotonic()
