"""Keeping back commands that were committed before a halt, but have not left yet."""

from contextlib import suppress
from typing import NamedTuple

from aiokafka import TopicPartition

from ...connections.topics import Topics
from ...schemas.codec import decode
from ...schemas.commands import Command
from ...schemas.operations import FLEET_KEY, Control, FleetOrder
from ...schemas.rejections import Unusable
from .fleet_view import FleetView
from .records import Record
from .store import Outbox
from .topic_reader import TopicReader


class HaltGuard(NamedTuple):
    """Such a command stays pending in its session, which the halt then ends as any other."""

    view: FleetView
    reader: TopicReader
    topics: Topics

    def forbids(self, outbox: Outbox) -> bool:
        """By what Redis knows."""
        moving = self._moving(outbox)
        halted = self._halted() if moving else set()
        return any(self._hits(halted, pair) for pair in moving)

    async def permitted(self, partition: int, outbox: Outbox, orders_read: int) -> Outbox:
        """By what Redis knows, and by the orders that the stage has yet to read."""
        if not (moving := self._moving(outbox)):
            return outbox
        halted = self._halted()

        def note(record: Record) -> None:
            with suppress(Unusable):
                kind = FleetOrder if record.key == FLEET_KEY else Control
                if (order := decode(record.value, kind)).action == "halt":
                    halted.add(order.turbine.encode() if isinstance(order, Control) else FLEET_KEY)

        await self.reader.scan(TopicPartition(self.topics.control, partition), orders_read, note)
        barred = {pair for pair in moving if self._hits(halted, pair)}
        commands = [pair for pair in outbox.records[self.topics.commands] if pair not in barred]
        return Outbox(outbox.records | {self.topics.commands: commands}, outbox.marks)

    def _moving(self, outbox: Outbox) -> list[tuple[bytes, bytes]]:
        pairs = outbox.records.get(self.topics.commands, ())
        return [pair for pair in pairs if decode(pair[1], Command).purpose != "revert"]

    def _halted(self) -> set[bytes]:
        named = {order.turbine.encode() for order in self.view.waiting_halts()}
        return named | {FLEET_KEY} if self.view.halt() else named

    @staticmethod
    def _hits(halted: set[bytes], pair: tuple[bytes, bytes]) -> bool:
        return FLEET_KEY in halted or pair[0] in halted
