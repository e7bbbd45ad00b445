"""Carries outboxes to Kafka, each record once."""

import asyncio
import logging
import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Final

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import MessageSizeTooLargeError, TopicAuthorizationFailedError

from ...connections.kafka import kafka_options
from ...connections.signing import Keyring
from ...connections.topics import topic_names
from ...schemas.settings.servers import KafkaSettings
from .aiokafka_hooks import abandon
from .store import Outbox
from .topic_reader import TopicReader

log = logging.getLogger(__name__)

BATCH_BYTES: Final = 900_000
"""Under a broker's default limit."""
LIMITS_LAST_S: Final = 300.0
"""After this a topic's limit is tried again, in case it has been raised."""

Pairs = list[tuple[bytes, bytes]]


@dataclass
class _Limit:
    """What a topic's refusals have shown."""

    until_s: float = 0.0
    batch_bytes: int = BATCH_BYTES
    refused_bytes: float = math.inf
    """No single record of this size gets through."""


@dataclass
class _Errand:
    outbox: Outbox
    topic: str
    partition: int
    sent: int = 0


class Relay:
    """The producer is idempotent, so it may retry through an outage. It opens on first use."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._options = kafka_options(kafka)
        self._keys, self._topics = Keyring.of(kafka), topic_names(kafka.prefix)
        self._producer: AIOKafkaProducer | None = None
        self._limits: dict[str, _Limit] = {}
        self.reader = TopicReader(self._options)
        self.events: Counter[str] = Counter()
        """Irregularities met since the caller last cleared them."""

    async def open(self) -> AIOKafkaProducer:
        """Connect now, so that little time passes between a commit and its delivery."""
        if self._producer is None:
            self._producer = AIOKafkaProducer(
                enable_idempotence=True, max_batch_size=BATCH_BYTES, **self._options
            )
            await self._producer.start()
        return self._producer

    async def deliver(self, outboxes: Iterable[tuple[int, Outbox]]) -> None:
        """Return once Kafka has every record that it will take, and move the outboxes' marks on."""
        errands = [_Errand(box, topic, key) for key, box in outboxes for topic in box.records]
        while errands:
            producer = await self.open()
            sends = [asyncio.ensure_future(self._send(producer, errand)) for errand in errands]
            try:
                done = await asyncio.gather(*sends)
            finally:
                for send in sends:
                    send.cancel()
            if errands := [errand for errand, over in zip(errands, done, strict=True) if not over]:
                self._producer = None  # A refused batch leaves a hole in its sequence numbers.
                await abandon(producer)

    async def undelivered(self, partition: int, outbox: Outbox) -> Outbox:
        """An inherited outbox, less what its last owner got through to Kafka before it stopped."""
        left: dict[str, Pairs] = {}
        for topic, pairs in outbox.records.items():
            place = TopicPartition(topic, partition)
            delivered = await self._find(place, outbox.marks.get(topic, 0), set(pairs))
            for pair in pairs:
                if delivered[pair]:
                    delivered[pair] -= 1
                else:
                    left.setdefault(topic, []).append(pair)
        return Outbox(left, outbox.marks)

    async def close(self) -> None:
        """Give up whatever is unsent: it is still in an outbox, for the next owner."""
        producer, self._producer = self._producer, None
        if producer:
            await abandon(producer)
        await self.reader.close()

    async def _find(self, place: TopicPartition, since: int, wanted: set[Any]) -> Counter[Any]:
        found: Counter[Any] = Counter()
        await self.reader.scan(
            place, since, lambda record: found.update({(record.key, record.value)} & wanted)
        )
        return found

    async def _send(self, producer: AIOKafkaProducer, errand: _Errand) -> bool:
        """A batch at a time, so that a failure leaves no hole. False if Kafka has refused one."""
        topic, pairs = errand.topic, errand.outbox.records[errand.topic]
        limit = self._limits.get(topic)
        if limit is None or limit.until_s < time.monotonic():
            limit = self._limits[topic] = _Limit(time.monotonic() + LIMITS_LAST_S)
        while errand.sent < len(pairs):
            size = sum(len(part or b"") for part in pairs[errand.sent])
            if size >= limit.refused_bytes:
                self.events["undeliverable"] += 1
                errand.sent += 1
                continue
            batch = self._batch(producer, topic, pairs[errand.sent :], limit.batch_bytes)
            count, batch_bytes = batch.record_count(), batch.size()
            try:
                sending = await producer.send_batch(batch, topic, partition=errand.partition)
                receipt = await sending
            except MessageSizeTooLargeError:
                if count > 1:
                    limit.batch_bytes = min(limit.batch_bytes, batch_bytes // 2)
                else:
                    limit.refused_bytes = min(limit.refused_bytes, size)
                    log.error("%s refuses %d bytes. Raise its max.message.bytes.", topic, size)
                return False
            except TopicAuthorizationFailedError:
                if topic != self._topics.memory:  # The one that the fleet can run without.
                    raise
                limit.refused_bytes = 0
                log.error("The ACLs let no worker write to %s. Run deploy/kafka-acls.sh.", topic)
                return False
            errand.sent += count
            if receipt.offset >= 0:
                errand.outbox.marks[topic] = receipt.offset + count
        return True

    def _batch(self, producer: AIOKafkaProducer, topic: str, pairs: Pairs, most_bytes: int) -> Any:
        batch, signed = producer.create_batch(), topic == self._topics.commands
        for key, value in pairs:
            if batch.record_count() and batch.size() + len(value or b"") > most_bytes:
                break
            headers = (
                self._keys.headers(key.decode(errors="replace"), topic, value) if signed else []
            )
            if batch.append(key=key, value=value, timestamp=None, headers=headers) is None:
                break
        return batch
