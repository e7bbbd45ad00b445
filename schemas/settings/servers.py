"""Where Kafka and Redis are, and where metrics are served. No secret has a setting of its own."""

from typing import Annotated, Literal

from msgspec import Meta

from .section import Section


class TlsFiles(Section, kw_only=True, frozen=True):
    ca_file: str | None = None
    """The authority that signed the server's certificate, as PEM. Default: the system's."""
    cert_file: str | None = None
    """This client's own certificate, for a server that asks for one."""
    key_file: str | None = None
    """Its key, unless ``cert_file`` holds that too."""


class KafkaSettings(TlsFiles, kw_only=True, frozen=True):
    broker: str = "127.0.0.1:9092"
    """HOST:PORT, or several with commas between."""
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,100}\Z")] = "rotortrim"
    """Starts every topic's name, the consumer group's and every Redis key."""
    partitions: Annotated[int, Meta(ge=1, le=10_000)] = 8
    """For topics that do not exist yet."""
    replication_factor: Annotated[int, Meta(ge=1, le=10)] = 1
    tls: bool = False
    """Naming a certificate's file also turns it on."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password_file: str | None = None
    """Default: the password is in the environment variable ROTORTRIM_KAFKA_PASSWORD."""
    keys_file: str | None = None
    """Turbines' signing keys. Of a turbine that has one, nothing unsigned counts."""

    def __post_init__(self) -> None:
        if bool(self.sasl_mechanism) != bool(self.username):
            raise ValueError("set both `sasl_mechanism` and `username`, or neither")
        if self.password_file and not self.username:
            raise ValueError("`password_file` needs `username` and `sasl_mechanism`")


class RedisSettings(TlsFiles, kw_only=True, frozen=True):
    url: str = "redis://127.0.0.1:6379/0"
    """``rediss://`` turns on TLS."""
    username: str | None = None
    password_file: str | None = None
    """Default: the password, if any, is in the environment variable ROTORTRIM_REDIS_PASSWORD."""
    sentinels: str | None = None
    """HOST:PORT of each, with commas between. They then name the server, in the URL's place."""
    primary: str = "rotortrim"
    """The name that the sentinels know it by."""
    sentinel_password_file: str | None = None
    """Default: their password, if any, is in ROTORTRIM_REDIS_SENTINEL_PASSWORD."""
    replicas: Annotated[int, Meta(ge=0, le=10)] | None = None
    """How many must have a commit before its messages leave. Default: 1 with sentinels, else 0."""

    @property
    def confirmations(self) -> int:
        return int(bool(self.sentinels)) if self.replicas is None else self.replicas


class MetricsSettings(Section, kw_only=True, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9464
    max_turbines: Annotated[int, Meta(ge=0)] = 5000
    """How many turbines get series of their own on one worker. Those in trouble come first."""
