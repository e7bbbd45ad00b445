"""What the worker reads from Kafka, and what it needs of its consumer group."""

from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple, Protocol, Self

from aiokafka import TopicPartition

BROKERS_TIME: Final = 1
"""The ``timestamp_type`` of a record that the broker has timed."""


class Record(Protocol):
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def timestamp_type(self) -> int: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...


class Fetched(NamedTuple):
    """The next records of one topic's partition."""

    topic: str
    partition: int
    since: int
    """The offset that was asked for. Retention may have removed it."""
    records: Sequence[Record]
    until: int
    """The offset to ask for next. Transactions leave offsets that hold no record."""
    expired: int = 0
    """How many offsets retention had removed."""

    def split(self, count: int) -> tuple[Self, Self]:
        """So many records, and the rest, which may not be none."""
        first, rest = self.records[:count], self.records[count:]
        return self._replace(records=first, until=rest[0].offset), self._replace(records=rest)


Offsets = Mapping[TopicPartition, int]


class Group(Protocol):
    @property
    def generation(self) -> int: ...

    def partitions(self) -> set[int]:
        """Those that this member has, the same in every topic."""
        ...

    async def fetch(self, positions: Offsets) -> list[Fetched]:
        """Wait briefly for records from these offsets on, and of no other partition."""
        ...

    def end(self, place: TopicPartition) -> int | None:
        """A partition's end, as the last fetch saw it."""
        ...

    def reachable(self) -> bool: ...

    async def mirrored(self, place: TopicPartition) -> int:
        """The group's offset, or 0."""
        ...

    async def mirror(self, offsets: Offsets) -> bool:
        """Set the group's offsets. Kafka allows that to a member of its latest generation alone."""
        ...
