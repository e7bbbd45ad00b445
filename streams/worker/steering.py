"""What the rebalancing stage needs of the fleet as a whole: its halt, its slots and the time."""

import math
import time
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Final

from ...connections.topics import Topics, partition_of
from ...schemas.codec import decode
from ...schemas.operations import FLEET_KEY, Control, FleetOrder
from ...schemas.rejections import Unusable
from ...schemas.settings import Settings
from ..stage import Conditions
from .fleet_view import FleetView
from .records import Fetched

LOOK_FOR_SILENCE_EVERY_S: Final = 60.0


@dataclass
class Steering:
    view: FleetView
    settings: Settings
    topics: Topics
    partitions: int
    _looked_s: float = -math.inf
    _heard_s: dict[tuple[str, float | None], float] = field(default_factory=dict)
    """When each slot's holder was first seen with its latest block."""

    def __post_init__(self) -> None:
        own = (self.settings.turbine, *self.settings.turbines.values())
        self._only_advises = all((each.mode or self.settings.mode) == "monitor" for each in own)

    def conditions(self) -> Conditions:
        """A turbine that sends data only moves up the queue, so it keeps its slot to the end."""
        slots = frozenset(self.view.queue(self.settings.trim.max_concurrent))
        return Conditions(now_s=time.time(), halted=self.view.halt() is not None, slots=slots)

    def pass_over_silent(self, now_s: float) -> None:
        """Send to the back a slot's holder that has been silent for a whole step's timeout.

        Its stage runs on event time and so cannot give the slot up. If data comes again, the
        session has timed out and only goes back, which needs no slot.
        """
        if now_s < self._looked_s + LOOK_FOR_SILENCE_EVERY_S:
            return
        before, self._heard_s, self._looked_s = self._heard_s, {}, now_s
        for turbine in self.view.queue(self.settings.trim.max_concurrent):
            latest = self.view.diagnoses(turbine).get(turbine)
            key = turbine, latest.end_s if latest else None
            self._heard_s[key] = before.get(key, now_s)
            if now_s - self._heard_s[key] > self.settings.trim.step_timeout_s:
                self.view.send_to_back(turbine)

    def rounds(self, diagnoses: Sequence[Fetched]) -> Iterator[Sequence[Fetched]]:
        """Cut a batch so that a slot asked for at one diagnosis is granted by the turbine's next.

        A commit asks for the slot. Without the cuts, how records were batched would move commands.
        """
        if self._only_advises:
            yield diagnoses
            return
        for parts in zip_longest(*map(_each_key_once, diagnoses)):
            yield [part for part in parts if part]

    def fleet_orders(self, batch: Sequence[Fetched]) -> list[Control]:
        """Put the fleet's orders in force. A halt reaches the turbines in mid-session at once."""
        control = [part for part in batch if part.topic == self.topics.control]
        records = [record for part in control for record in part.records if record.key == FLEET_KEY]
        for record in records:
            with suppress(Unusable):
                self.view.record(decode(record.value, FleetOrder))
        if not records or not (halt := self.view.halt()):
            return []
        name, reached = f"fleet-{halt.time_s!r}", {part.partition for part in control}
        return [
            Control(turbine=turbine, action="halt", id=name, by=halt.by, why=halt.why, fleet=True)
            for turbine in self.view.queue()
            if self.home(turbine) in reached
        ]

    def forgettings(self, batch: Sequence[Fetched], unread: dict[int, int]) -> list[Control]:
        """For the features stage, which reads no orders. ``unread`` gives a partition's first."""
        control = [part for part in batch if part.topic == self.topics.control]
        records = [
            record
            for part in control
            for record in part.records
            if record.offset >= unread.get(part.partition, math.inf)
        ]
        orders = []
        for record in records:
            with suppress(Unusable):
                orders.append(decode(record.value, Control))
        return [order for order in orders if order.action == "forget"]

    def waiting_halts(self, partitions: Container[int]) -> list[Control]:
        return [one for one in self.view.waiting_halts() if self.home(one.turbine) in partitions]

    def home(self, turbine: str) -> int:
        return partition_of(turbine, self.partitions)


def _each_key_once(part: Fetched) -> Iterator[Fetched]:
    seen = set()
    for record in part.records:
        if record.key in seen:
            first, part = part.split(len(seen))
            yield first
            seen.clear()
        seen.add(record.key)
    yield part
