"""What the rebalancing stage needs of the fleet as a whole: its halt, its slots and the time."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

from ...schemas.codec import decode
from ...schemas.fleet_order import FLEET_KEY, FleetOrder
from ...schemas.operations import Control
from ...schemas.rejections import Unusable
from ...schemas.settings import Settings
from ..stage import Conditions
from ..topics import Topics
from .fleet_view import FleetView
from .records import Fetched


class Steering(NamedTuple):
    view: FleetView
    settings: Settings
    topics: Topics

    def conditions(self) -> Conditions:
        """Turbines only ever move up the queue, so a slot stays granted until it is given back."""
        slots = frozenset(self.view.queue(self.settings.trim.max_concurrent))
        return Conditions(now_s=time.time(), halted=self.view.halt() is not None, slots=slots)

    def rounds(self, batch: Sequence[Fetched]) -> Iterator[Sequence[Fetched]]:
        """Cut a batch so that a slot asked for at one diagnosis is granted by the turbine's next.

        A commit asks for the slot. Without the cuts, how records were batched would move commands.
        """
        if self.settings.mode == "monitor":
            yield batch
            return
        if others := [part for part in batch if part.topic != self.topics.diagnoses]:
            yield others
        cuts = (_each_key_once(part) for part in batch if part.topic == self.topics.diagnoses)
        for parts in zip_longest(*cuts):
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
        name = f"fleet-{halt.time_s!r}"
        return [
            Control(turbine=turbine, action="halt", id=name, by=halt.by, fleet=True)
            for turbine in self.view.queue()
        ]


def _each_key_once(part: Fetched) -> Iterator[Fetched]:
    start, seen = 0, set()
    for index, record in enumerate(part.records):
        if record.key in seen:
            yield part._replace(records=part.records[start:index])
            start, seen = index, set()
        seen.add(record.key)
    yield part._replace(records=part.records[start:])
