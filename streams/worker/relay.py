"""Carries outboxes to Kafka, each record once."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Final

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from .faust_hooks import abandon
from .store import Outbox

BATCH_BYTES: Final = 900_000
"""Under a broker's default limit."""
STOP_PATIENCE_S: Final = 2.0

Pairs = list[tuple[bytes, bytes]]


class Relay:
    """The producer is idempotent, so it may retry through an outage. Clients open on first use."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._producer: AIOKafkaProducer | None = None
        self._reader: AIOKafkaConsumer | None = None

    async def open(self) -> None:
        """Connect now, so that little time passes between a commit and its delivery."""
        await self._open_producer()

    async def deliver(self, outboxes: Iterable[tuple[int, Outbox]]) -> None:
        """Return once Kafka has every record of each partition's outbox, and move its marks on."""
        producer = await self._open_producer()
        sends = [
            asyncio.ensure_future(_send(producer, outbox, topic, partition))
            for partition, outbox in outboxes
            for topic in outbox.records
        ]
        try:
            await asyncio.gather(*sends)
        finally:
            for send in sends:
                send.cancel()

    async def ends(self, places: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return await (await self._open_reader()).end_offsets(list(places))

    async def undelivered(self, partition: int, outbox: Outbox) -> Outbox:
        """An inherited outbox, less what its last owner got through to Kafka before it stopped."""
        left: dict[str, Pairs] = {}
        for topic, pairs in outbox.records.items():
            place = TopicPartition(topic, partition)
            delivered = await self._find(place, outbox.marks[topic], set(pairs))
            for pair in pairs:
                if delivered[pair]:
                    delivered[pair] -= 1
                else:
                    left.setdefault(topic, []).append(pair)
        return Outbox(left, outbox.marks)

    async def close(self) -> None:
        """Give up whatever is unsent: it is still in an outbox, for the next owner."""
        producer, reader, self._producer, self._reader = self._producer, self._reader, None, None
        if producer:
            await abandon(producer)
        if reader:
            await _stop(reader)

    async def _find(
        self, place: TopicPartition, since: int, wanted: set[tuple[bytes, bytes]]
    ) -> Counter[tuple[bytes, bytes]]:
        end = (await self.ends([place]))[place]
        found: Counter[Any] = Counter()
        if since >= end:
            return found
        # A reader of its own: aiokafka's fetcher can die when its assignment is taken away.
        options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 20, **self._options}
        reader = AIOKafkaConsumer(**options)
        try:
            await reader.start()
            reader.assign([place])
            reader.seek(place, since)
            while await reader.position(place) < end:
                records = (await reader.getmany(place, timeout_ms=500)).get(place, [])
                found.update(pair for item in records if (pair := (item.key, item.value)) in wanted)
        finally:
            await _stop(reader)
        return found

    async def _open_producer(self) -> AIOKafkaProducer:
        if self._producer is None:
            self._producer = AIOKafkaProducer(
                enable_idempotence=True, max_batch_size=BATCH_BYTES, **self._options
            )
            await self._producer.start()
        return self._producer

    async def _open_reader(self) -> AIOKafkaConsumer:
        if self._reader is None:
            self._reader = AIOKafkaConsumer(**self._options)
            await self._reader.start()
        return self._reader


async def _stop(reader: AIOKafkaConsumer) -> None:
    """In a task of its own, because ``stop`` lets the cancellation of its own tasks escape."""
    await asyncio.wait([asyncio.ensure_future(reader.stop())], timeout=STOP_PATIENCE_S)


async def _send(producer: AIOKafkaProducer, outbox: Outbox, topic: str, partition: int) -> None:
    """One batch at a time, so that a failure leaves no hole before what was delivered."""
    pairs, sent = outbox.records[topic], 0
    while sent < len(pairs):
        batch = producer.create_batch()
        for key, value in pairs[sent:]:
            if batch.append(key=key, value=value, timestamp=None) is None:
                break
        count = batch.record_count()
        receipt = await (await producer.send_batch(batch, topic, partition=partition))
        sent += count
        if receipt.offset >= 0:
            outbox.marks[topic] = receipt.offset + count
