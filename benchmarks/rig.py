"""Workers on real Kafka and Redis, with a way to feed them and to read what they put out."""

import asyncio
import logging
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from redis import RedisError

from benchmarks.worker_process import ROTORTRIM, WorkerProcess, until
from rotortrim.connections.kafka import connect_admin, kafka_options
from rotortrim.connections.redis import connect_redis
from rotortrim.connections.topics import describe, ensure_topics, partition_of, topic_names
from rotortrim.schemas.base import Message
from rotortrim.schemas.codec import decode, encode, encode_frame
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.frames import Frame
from rotortrim.schemas.settings import load_settings
from rotortrim.streams.worker.fleet_view import FleetView
from rotortrim.streams.worker.keys import STAGES, Keys
from rotortrim.streams.worker.relay import Relay
from rotortrim.streams.worker.store import Outbox, Store

M = TypeVar("M", bound=Message)

# Retries are part of breaking servers, and of writing to topics that were only just created.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


class Rig:
    """Topics and keys under a prefix of its own. ``settings`` are by dotted name."""

    def __init__(self, broker: str, redis_url: str, settings: dict[str, Any] | None = None) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="rotortrim-rig-")
        self.folder = Path(self._scratch.name)
        self.config = self.folder / "settings.toml"
        own = {"kafka.broker": broker, "kafka.prefix": f"rig-{uuid.uuid4().hex[:12]}"}
        own |= {"redis.url": redis_url, "metrics.port": 0, **(settings or {})}
        lines = (f"{name} = {msgspec.json.encode(value).decode()}\n" for name, value in own.items())
        self.config.write_text("".join(lines))
        self.settings = load_settings(self.config)
        self.partitions = ensure_topics(self.settings.kafka)
        self.partition_of = cache(partial(partition_of, partitions=self.partitions))
        self.topics = topic_names(self.settings.kafka.prefix)
        self.redis: Any = connect_redis(self.settings.redis)
        self.keys = Keys(self.settings.kafka.prefix)
        self.view = FleetView(self.redis, self.keys.prefix)
        self.workers: list[WorkerProcess] = []
        self.store = Store(self.redis, self.keys.prefix)
        self._loop = asyncio.Runner()
        self._options = kafka_options(self.settings.kafka)
        self._relay = Relay(self.settings.kafka)

    def start_worker(self, launcher: Sequence[str] = ROTORTRIM) -> WorkerProcess:
        log = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(WorkerProcess(self.config, log, launcher))
        return self.workers[-1]

    def send(self, topic: str, messages: Iterable[Message]) -> None:
        by_partition = defaultdict(list)
        for message in messages:
            value = encode_frame(message) if isinstance(message, Frame) else encode(message)
            partition = self.partition_of(message.turbine)
            by_partition[partition].append((message.turbine.encode(), value))
        self.send_raw(topic, by_partition)

    def send_raw(self, topic: str, by_partition: dict[int, list[tuple[Any, Any]]]) -> None:
        outboxes = [(key, Outbox({topic: pairs}, {})) for key, pairs in by_partition.items()]
        self._loop.run(self._relay.deliver(outboxes))

    def read(self, topic: str, kind: type[M]) -> list[M]:
        return [decode(record.value, kind) for record in self.records(topic)]

    def records(self, topic: str) -> list[Any]:
        """All that the topic holds, a partition at a time."""
        return self._loop.run(self._records(self.ends(topic)))

    def ends(self, *topics: str) -> dict[TopicPartition, int]:
        places = [TopicPartition(name, key) for name in topics for key in range(self.partitions)]
        return self._loop.run(self._relay.reader.ends(places))

    def done(self, stage: str, topic: str) -> int:
        """How many of a topic's records a stage has committed."""
        stored = (self.store.progress(stage, key) for key in range(self.partitions))
        return sum(progress.done[topic] for progress in stored if progress)

    def settled(self) -> bool:
        """Whether all that was sent has passed through every stage and reached Kafka."""
        topics = self.topics
        inputs = (
            [topics.frames],
            [topics.features, topics.control],
            [topics.diagnoses, topics.acks, topics.control],
        )
        try:
            return all(self._drained(*pair) for pair in zip(STAGES, inputs, strict=True))
        except (RedisError, KafkaError):
            self.store.disconnect()
            return False

    def settle(self, timeout_s: float = 120) -> None:
        until(self.settled, timeout_s)

    def erase(self) -> None:
        """Stop the workers, and free the servers' disk and memory."""
        for worker in self.workers:
            worker.kill()
        with closing(connect_admin(self.settings.kafka)) as admin:
            admin.delete_topics(list(self.topics))
        for key in self.redis.scan_iter(f"{self.keys.prefix}:*"):
            self.redis.unlink(key)

    def recreate(self, topic: str) -> None:
        with closing(connect_admin(self.settings.kafka)) as admin:
            before = describe(admin, [topic])[topic].id
            admin.delete_topics([topic])

            def anew() -> bool:
                with suppress(InputError):
                    ensure_topics(self.settings.kafka)
                return {one.id for one in describe(admin, [topic]).values()} - {before} != set()

            until(anew)
        self.reconnect()

    def reconnect(self) -> None:
        """Drop this side's clients, after the broker was stopped."""
        self._loop.run(self._relay.close())

    def _drained(self, stage: str, topics: list[str]) -> bool:
        stored = [self.store.progress(stage, key) for key in range(self.partitions)]
        for (topic, key), end in self.ends(*topics).items():
            if (progress.done[topic] if (progress := stored[key]) else 0) != end:
                return False
        shards = (self.keys.shard(stage, key) for key in range(self.partitions))
        return not any(self.redis.hstrlen(shard, "outbox") for shard in shards)

    async def _records(self, ends: dict[TopicPartition, int]) -> list[Any]:
        found: dict[TopicPartition, list[Any]] = {place: [] for place, end in ends.items() if end}
        if not found:
            return []
        options = self._options | {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
        async with AIOKafkaConsumer(**options) as reader:
            reader.assign(list(found))
            while any(not got or got[-1].offset + 1 < ends[key] for key, got in found.items()):
                for place, records in (await reader.getmany(timeout_ms=500)).items():
                    found[place] += records
        return [record for place in sorted(found) for record in found[place]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if error is not None:
            error.add_note("\n".join(worker.log()[-3000:] for worker in self.workers[-3:]))
        for worker in self.workers:
            worker.kill()
        self.reconnect()
        self._loop.close()
        self.redis.close()
        self._scratch.cleanup()
