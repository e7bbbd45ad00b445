"""Moving a fleet to more partitions. If it is cut short, running it again finishes it."""

import time
from contextlib import closing
from typing import Any, Final

import msgspec
from kafka.structs import TopicPartition

from ..connections.kafka import connect_admin, connect_consumer, kafka_errors
from ..connections.redis import confirmed, connect_redis, redis_errors
from ..connections.topics import describe, partition_of, topic_names
from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..streams.worker.fleet_view import FleetView
from ..streams.worker.keys import STAGES, Keys
from ..streams.worker.store import Store, stored_partitions
from .halt import halt_fleet

PATIENCE_S: Final = 30.0


def repartition(settings: Settings, count: int) -> int:
    """Returns how many turbines have moved."""
    kafka, keys = settings.kafka, Keys(settings.kafka.prefix)
    names = topic_names(kafka.prefix)
    admin: Any = connect_admin(kafka)
    with (
        closing(admin),
        kafka_errors(kafka),
        connect_redis(settings.redis) as redis,
        redis_errors(settings.redis),
    ):
        found, before = describe(admin, names), stored_partitions(redis, keys)
        if before is None or not found:
            raise InputError(
                f"No worker has run under {kafka.prefix!r}, so there is nothing to move. Check "
                "kafka.prefix, or set kafka.partitions before the first start."
            )
        if count < (most := max(before, *(topic.partitions for topic in found.values()))):
            raise InputError(f"Kafka cannot remove partitions. Give {most} or more.")
        if admin.describe_groups([kafka.prefix])[kafka.prefix]["members"]:
            raise InputError("Workers are running. Stop them all with SIGTERM, and try again.")
        # Once the topics have grown no worker starts, so nothing could be put to rest.
        if most == before:
            _require_rest(settings, redis, before)
        if few := {name: count for name, topic in found.items() if topic.partitions < count}:
            admin.create_partitions(few)
        deadline_s = time.monotonic() + PATIENCE_S
        while any(topic.partitions < count for topic in describe(admin, names).values()):
            if time.monotonic() > deadline_s:
                raise InputError("Kafka has not yet added the partitions. Try again.")
            time.sleep(0.1)
        if before == count:
            return 0
        view = FleetView(redis, kafka.prefix)
        if view.halt() is None:  # An order that was under way may be left on its old partition.
            halt_fleet(settings, "repartition")
        return _move_state(settings, redis, before, count)


def _require_rest(settings: Settings, redis: Any, partitions: int) -> None:
    """An order or a command that is under way would be left on its old partition."""
    prefix = settings.kafka.prefix
    keys, store, control = Keys(prefix), Store(redis, prefix), topic_names(prefix).control
    with closing(connect_consumer(settings.kafka)) as reader:
        ends = reader.end_offsets([TopicPartition(control, key) for key in range(partitions)])
    for place, end in ends.items():
        for stage in STAGES:
            progress = store.progress(stage, place.partition)
            unread = progress is not None and progress.done.get(control, end) < end
            if unread or redis.hstrlen(keys.shard(stage, place.partition), "outbox"):
                raise InputError(
                    f"Partition {place.partition} has orders or messages under way. Run a worker "
                    "for a moment, and stop it with SIGTERM."
                )
    if trimming := FleetView(redis, prefix).queue():
        raise InputError(
            f"{trimming[0]!r} is being trimmed. With the workers running, run `rotortrim halt`, "
            "and wait until `rotortrim status` shows no probe."
        )


def _move_state(settings: Settings, redis: Any, before: int, count: int) -> int:
    """Copies first. One transaction then removes the originals and changes the layout."""
    prefix = settings.kafka.prefix
    keys, store, memory = Keys(prefix), Store(redis, prefix), topic_names(prefix).memory
    switch, moved = redis.pipeline(transaction=True), set()
    for stage in STAGES:
        for old in range(before):
            for key_of in (keys.states, keys.latest):
                copies = redis.pipeline(transaction=False)
                for name, value in redis.hscan_iter(key_of(stage, old), count=500):
                    if (new := partition_of(name.decode(), count)) != old:
                        copies.hset(key_of(stage, new), name, value)
                        switch.hdel(key_of(stage, old), name)
                        moved.add(name)
                copies.execute()
            if progress := store.progress(stage, old):
                progress.bookmarks.pop(memory, None)  # So that the next owner fills it again.
                switch.hset(keys.shard(stage, old), "progress", msgspec.json.encode(progress))
            switch.hdel(keys.shard(stage, old), "owner")
    switch.hset(keys.layout, "partitions", count).execute()
    confirmed(redis.pipeline(transaction=False), settings.redis.confirmations)
    return len(moved)
