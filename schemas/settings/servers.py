"""Where Kafka and Redis are, and where metrics are served."""

from typing import Annotated

from msgspec import Meta

from .section import Section


class KafkaSettings(Section, kw_only=True, frozen=True):
    broker: str = "127.0.0.1:9092"
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,100}\Z")] = "rotortrim"
    """Starts every topic's name, the consumer group's and every Redis key."""
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 8
    """For topics that do not exist yet."""
    replication_factor: Annotated[int, Meta(ge=1, le=10)] = 1


class RedisSettings(Section, kw_only=True, frozen=True):
    url: str = "redis://127.0.0.1:6379/0"


class MetricsSettings(Section, kw_only=True, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9464
