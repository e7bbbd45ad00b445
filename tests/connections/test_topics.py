from contextlib import closing

import pytest
from kafka.admin import ConfigResource, ConfigResourceType
from msgspec.structs import replace

from rotortrim.connections.kafka import connect_admin, connect_producer
from rotortrim.connections.topic_checks import concerns
from rotortrim.connections.topics import describe, ensure_topics, partition_of, topic_names
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings.servers import KafkaSettings


@pytest.fixture
def kafka(broker, prefix):
    return KafkaSettings(broker=broker, prefix=prefix, partitions=3)


def create(kafka, **partitions):
    wanted = {f"{kafka.prefix}.{name}": {"num_partitions": n} for name, n in partitions.items()}
    with closing(connect_admin(kafka)) as admin:
        admin.create_topics(wanted, wait_for_metadata=True)


def partition_counts(kafka):
    with closing(connect_admin(kafka)) as admin:
        topics = admin.describe_topics(list(topic_names(kafka.prefix)))
    return [len(topic["partitions"]) for topic in topics]


@pytest.mark.parametrize(
    ("key", "murmur2"), [("21", -973932308), ("foobar", -790332482), ("abc", 479470107)]
)
def test_keys_are_placed_as_by_the_java_client(key, murmur2):
    # The hashes are those of Apache Kafka's own UtilsTest.
    assert partition_of(key, 1000) == (murmur2 & 0x7FFFFFFF) % 1000


@pytest.mark.servers
def test_topics_are_created_once_and_keep_their_partitions(kafka):
    assert ensure_topics(kafka) == 3
    assert ensure_topics(replace(kafka, partitions=5)) == 3
    assert partition_counts(kafka) == [3] * 10


@pytest.mark.servers
def test_missing_topics_follow_those_that_exist(kafka):
    create(kafka, frames=2)
    assert ensure_topics(kafka) == 2
    assert partition_counts(kafka) == [2] * 10


@pytest.mark.servers
def test_unequal_partitions_are_refused(kafka):
    create(kafka, frames=2, acks=1)
    with pytest.raises(InputError, match=r"equal numbers of partitions.*acks has 1"):
        ensure_topics(kafka)


@pytest.mark.servers
def test_more_replicas_than_brokers_names_the_setting(kafka):
    with pytest.raises(InputError, match=r"kafka\.replication_factor is 3"):
        ensure_topics(replace(kafka, replication_factor=3))


@pytest.mark.servers
def test_frames_carry_the_brokers_time_and_are_kept_two_days(kafka):
    ensure_topics(kafka)
    frames = topic_names(kafka.prefix).frames
    with closing(connect_producer(kafka)) as producer:
        sent = producer.send(frames, key=b"WT01", value=b"x", timestamp_ms=1).get(30)
    with closing(connect_admin(kafka)) as admin:
        described = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, frames)])
    assert sent.timestamp > 1e12
    assert sent.partition == partition_of("WT01", 3)
    assert described["topic"][frames]["retention.ms"]["value"] == str(2 * 24 * 3600 * 1000)
    assert int(described["topic"][frames]["segment.ms"]["value"]) <= 6 * 3600 * 1000


@pytest.mark.servers
def test_existing_topics_are_checked_against_the_settings(kafka):
    def found(settings):
        with closing(connect_admin(kafka)) as admin:
            return "\n".join(concerns(admin, settings, describe(admin, topic_names(kafka.prefix))))

    plain = {"num_partitions": 3, "configs": {"retention.ms": str(2 * 86_400_000)}}
    with closing(connect_admin(kafka)) as admin:
        names = topic_names(kafka.prefix)
        admin.create_topics({names.frames: plain, names.control: plain}, wait_for_metadata=True)
    ensure_topics(kafka)
    assert found(kafka).count("\n") == 2
    assert f"{names.frames}, {names.control}: message.timestamp.type is CreateTime" in found(kafka)
    assert f"{names.frames}: segment.ms is 604800000" in found(kafka)
    assert f"{names.control}: retention.ms is 172800000" in found(kafka)
    larger = found(replace(kafka, partitions=32, replication_factor=3))
    assert "3 partitions, but kafka.partitions is 32" in larger
    assert "1 replicas, but kafka.replication_factor is 3" in larger
