"""Every override of a private part of Faust. Check this file at each upgrade of it.

Faust's own consumer makes an event of each record, at twenty times the cost of reading it, and
commits offsets of records that were never processed. This one makes an event of each fetch, hands
out the next only when that is done, and reads from the offsets that it is told.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Final, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.errors import KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage, Message

from .aiokafka_hooks import FetchBuffer, heard_s, order_fetches, reading_at
from .records import Fetched, Group, Offsets

FETCH_WAIT_MS: Final = 500
GROUP_PATIENCE_S: Final = 5.0
SILENT_AFTER_S: Final = 7.0
DROPPED_AFTER_S: Final = 30.0


@dataclass
class Batch:
    """One event's value. Faust drops events in a rebalance; their records are fetched again."""

    topic: str
    """One that only the agent it is meant for reads."""
    parts: list[Fetched]
    done: asyncio.Event = field(default_factory=asyncio.Event)


class BatchSchema(faust.Schema):
    """Passes a ``Batch`` through, where Faust would decode bytes."""

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class _Thread(driver.AIOKafkaConsumerThread):
    """Runs the client on a loop of its own, so that heartbeats go on while a stage works."""

    app: Any

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> AIOKafkaConsumer:
        return AIOKafkaConsumer(
            group_id=self.app.conf.id,
            # The same partitions of every topic, so that one worker has all of a turbine.
            partition_assignment_strategy=(RangePartitionAssignor,),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            **self.app.consumer_options,
        )

    async def on_start(self) -> None:
        await super().on_start()
        self.buffer = FetchBuffer(self._ensure_consumer())
        order_fetches(self._ensure_consumer(), self.app.bulk_topics)

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log errors about the offsets that it does not keep."""


class BatchConsumer(driver.Consumer):
    """Also the worker's ``Group``."""

    app: Any

    def __post_init__(self) -> None:
        self._reading: dict[TopicPartition, int] = {}
        self._rebalances = -1
        self._sought_s = 0.0

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def seek_to_committed(self) -> Mapping[TP, int]:
        """Faust calls this after each rebalance. ``fetch`` does all seeking."""
        return {}

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        if not self.flow_active or self.app.rebalancing:
            await self.sleep(0.05)
            return
        rebalances = self.app.rebalancing_count
        for batch in await self.app.source(self):
            if not self.flow_active or rebalances != self.app.rebalancing_count:
                return
            tp = TP(batch.topic, batch.parts[0].partition)
            yield tp, _envelope(batch, tp, self.generation)
            await _first(batch.done.wait(), self.suspend_flow.wait())

    @property
    def generation(self) -> int:
        return self.app.consumer_generation_id

    def partitions(self) -> set[int]:
        return {place.partition for place in self._client.assignment()}

    def end(self, place: TopicPartition) -> int | None:
        return self._client.highwater(place) if place in self._client.assignment() else None

    async def fetch(self, positions: Offsets) -> list[Fetched]:
        return await self._thread.call_thread(self._fetch, positions)

    def reachable(self) -> bool:
        """A broker answers each fetch within seconds, with or without records."""
        heard = [heard_s(self._client, place) for place in list(self._reading)]
        return not heard or time.time() < max(self._sought_s, *heard) + SILENT_AFTER_S

    async def mirrored(self, place: TopicPartition) -> int:
        return await self._in_thread(lambda: self._client.committed(place)) or 0

    async def mirror(self, offsets: Offsets) -> bool:
        with suppress(KafkaError, TimeoutError):
            await self._in_thread(lambda: self._client.commit(dict(offsets)))
            return True
        return False

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    async def _in_thread(self, call: Callable[[], Awaitable[Any]]) -> Any:
        return await self._thread.call_thread(lambda: asyncio.wait_for(call(), GROUP_PATIENCE_S))

    async def _fetch(self, positions: Offsets) -> list[Fetched]:
        client, rebalances = self._client, self.app.rebalancing_count
        covered = cast(_Thread, self._thread).buffer.covered
        if self.app.rebalancing:
            return []
        if rebalances != self._rebalances:
            self._reading, self._rebalances = {}, rebalances
        for place in client.assignment():
            if place not in positions:
                client.pause(place)
                self._reading.pop(place, None)
            elif self._reading.get(place) != positions[place]:
                client.resume(place)
                client.seek(place, positions[place])
                covered[place] = 0
                self._reading[place], self._sought_s = positions[place], time.time()
        found: dict[TopicPartition, Any] = await client.getmany(timeout_ms=FETCH_WAIT_MS)
        if rebalances != self.app.rebalancing_count:
            return []
        fetched = []
        for place, since in list(self._reading.items()):
            until = reading_at(client, place)
            if until is None or (until == since and place not in found):
                continue
            expired = until - since - covered.pop(place, 0)
            if expired < 0:  # The log ends too early, and the client has gone back to its start.
                self._reading[place] = -1
            else:
                self._reading[place] = until
                fetched.append(Fetched(*place, since, found.get(place, []), until, expired))
        return fetched


class _Transport(driver.Transport):
    Consumer = BatchConsumer


class BatchApp(faust.App):
    """An app with no producer, web server or files, whose events come from ``source``."""

    source: Callable[[Group], Awaitable[list[Batch]]]
    consumer_options: dict[str, Any]
    bulk_topics: tuple[str, ...] = ()
    """A backlog in these gets only the room in a fetch that the others leave."""

    class BootStrategy(faust.App.BootStrategy):
        enable_kafka_producer = False
        enable_web = False
        enable_sensors = False

    @property
    def group(self) -> Group:
        return cast(BatchConsumer, self.consumer)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """There are no tables to keep in them."""

    async def _producer_flush(self, logger: Any) -> None:
        """There is no producer to flush."""


def _envelope(batch: Any, tp: TP, generation: int) -> Message:
    empty: Any = dict.fromkeys(("headers", "key", "checksum"))
    zeros: Any = dict.fromkeys(
        ("offset", "timestamp", "timestamp_type", "serialized_value_size"), 0
    )
    return ConsumerMessage(*tp, value=batch, generation_id=generation, **empty, **zeros)


async def _first(*waits: Awaitable[Any]) -> None:
    tasks = [asyncio.ensure_future(wait) for wait in waits]
    try:
        await asyncio.wait(tasks, timeout=DROPPED_AFTER_S, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
