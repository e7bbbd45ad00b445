"""The topics' names, their creation, and what Kafka says of them."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any, Final, NamedTuple

from ..schemas.errors import InputError
from ..schemas.settings.servers import KafkaSettings
from .kafka import BOOTSTRAP_TIMEOUT_S, connect_admin, kafka_errors

RETENTION_DAYS: Final = {
    "frames": 2,
    "features": 14,
    "diagnoses": 14,
    "alarms": 365,
    "commands": 30,
    "acks": 30,
    "rejected": 14,
}
"""Orders and the audit trail are kept for ever: a halt must outlast the loss of Redis."""
DAY_MS: Final = 86_400_000
SEGMENTS: Final = 8
"""Kafka deletes whole segments, so a record outstays its retention by up to one of these parts."""


class Topics(NamedTuple):
    """All are keyed by turbine id, and a turbine has the same partition in each."""

    frames: str
    features: str
    diagnoses: str
    alarms: str
    commands: str
    acks: str
    control: str
    audit: str
    rejected: str
    memory: str
    """Compacted. The workers' copy of the state that would be dear to lose with Redis."""


class Described(NamedTuple):
    id: str
    """A topic that is created anew gets another."""
    partitions: int
    replicas: int


def topic_names(prefix: str) -> Topics:
    return Topics(*(f"{prefix}.{name}" for name in Topics._fields))


def partition_of(turbine: str, partitions: int) -> int:
    """Where the Java client's default, murmur2 of the key, puts a turbine."""
    from kafka.partitioner import murmur2

    return (murmur2(turbine.encode()) & 0x7FFFFFFF) % partitions


def ensure_topics(kafka: KafkaSettings) -> int:
    """Create the topics that are missing, and return the number of partitions that all have.

    A client whose ACLs hide some of the topics works with those that it may see.
    """
    names = topic_names(kafka.prefix)
    with closing(connect_admin(kafka)) as admin, kafka_errors(kafka):
        from kafka.errors import TopicAuthorizationFailedError

        found = describe(admin, names)
        missing = [name for name in names if name not in found]
        partitions = common_partitions(found) or kafka.partitions
        try:
            if missing:
                _create(admin, missing, partitions, kafka.replication_factor)
        except TopicAuthorizationFailedError as error:
            if not found:
                raise InputError(
                    f"Kafka at {kafka.broker} shows no topic {kafka.prefix}.* to this client, nor "
                    "lets it create them. Start a worker first; check kafka.prefix and the ACLs."
                ) from error
        return common_partitions(describe(admin, names) if missing else found) or partitions


def describe(admin: Any, names: Iterable[str]) -> dict[str, Described]:
    """Those that exist, and that the client may see."""
    return {
        topic["name"]: Described(
            str(topic.get("topic_id") or ""),
            len(topic["partitions"]),
            min(len(partition["replica_nodes"]) for partition in topic["partitions"]),
        )
        for topic in admin.describe_topics(list(names))
        if topic["partitions"]
    }


def common_partitions(found: dict[str, Described]) -> int | None:
    counts = {topic.partitions for topic in found.values()}
    if len(counts) > 1:
        listing = ", ".join(f"{name} has {topic.partitions}" for name, topic in found.items())
        raise InputError(
            f"The topics must have equal numbers of partitions, but {listing}. Create the odd "
            f"ones anew, or stop the workers and run: rotortrim repartition {max(counts)}"
        )
    return next(iter(counts), None)


def _create(admin: Any, names: list[str], partitions: int, replicas: int) -> None:
    from kafka import errors

    wanted = {
        name: {
            "num_partitions": partitions,
            "replication_factor": replicas,
            "configs": configuration(name, replicas),
        }
        for name in names
    }
    allowed = []
    for topic in admin.create_topics(wanted, raise_errors=False)["topics"]:
        failure = errors.for_code(topic["error_code"])
        if failure is errors.InvalidReplicationFactorError:
            raise InputError(
                f"kafka.replication_factor is {replicas}, but Kafka has fewer brokers. Lower it."
            )
        if failure in (errors.NoError, errors.TopicAlreadyExistsError):
            allowed.append(topic["name"])
        elif failure is not errors.TopicAuthorizationFailedError:
            raise failure(f"{topic['name']}: {topic['error_message']}")
    if not allowed:
        raise errors.TopicAuthorizationFailedError(", ".join(names))
    admin.wait_for_topics(allowed, timeout_ms=3000 * BOOTSTRAP_TIMEOUT_S)


def configuration(topic: str, replicas: int) -> dict[str, str]:
    kind = topic.rpartition(".")[2]
    days = RETENTION_DAYS.get(kind)
    return {
        "cleanup.policy": "compact" if kind == "memory" else "delete",
        "retention.ms": str(days * DAY_MS if days else -1),
        "segment.ms": str(min(days * DAY_MS // SEGMENTS, 7 * DAY_MS) if days else 7 * DAY_MS),
        # The broker's clock, not a sender's, tells a backlog from live data and drives retention.
        "message.timestamp.type": "LogAppendTime",
        "min.insync.replicas": str(max(1, replicas - 1)),
        "unclean.leader.election.enable": "false",
        # Not the broker's own choice, which a gateway's client may be unable to read.
        "compression.type": "producer",
    }
