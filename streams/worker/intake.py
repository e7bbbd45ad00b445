"""From records to a stage's messages. What cannot be used becomes a rejection."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ...schemas.base import MAX_ID_LENGTH, Message
from ...schemas.rejections import NO_TURBINE, Rejection, Unusable
from .records import Record
from .routes import Reader


@dataclass
class Intake:
    """The messages of one batch, from any number of partitions."""

    admit: Callable[[str, int], None]
    """Gives a turbine its home in a partition, or raises ``Unusable``."""
    homes: dict[str, int]
    messages: list[Message] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    _sources: list[tuple[str, int, list[Message], list[Record]]] = field(default_factory=list)

    def read(self, topic: str, partition: int, records: Iterable[Record], read: Reader) -> set[str]:
        """Add one partition's records, and return the turbines that they are for."""
        messages, used, home_of = [], [], self.homes.get
        for record in records:
            try:
                message = read(record)
                if home_of(message.turbine) != partition:
                    self.admit(message.turbine, partition)
            except Unusable as error:
                self._reject(_named_by(record.key), error, topic, partition, record.offset)
            else:
                messages.append(message)
                used.append(record)
        self.messages += messages
        self._sources.append((topic, partition, messages, used))
        return {message.turbine for message in messages}

    def reject(self, failures: dict[int, Unusable]) -> None:
        """Reject messages that were read well, each given by its ``id()``."""
        for topic, partition, messages, records in self._sources if failures else ():
            for message, record in zip(messages, records, strict=True):
                if error := failures.get(id(message)):
                    self._reject(message.turbine, error, topic, partition, record.offset)

    def _reject(self, turbine: str, why: Unusable, topic: str, partition: int, offset: int) -> None:
        self.rejections.append(
            Rejection(
                turbine=turbine,
                reason=why.reason,
                detail=why.detail,
                topic=topic,
                partition=partition,
                offset=offset,
            )
        )


def _named_by(key: bytes | None) -> str:
    return (key or b"")[: 4 * MAX_ID_LENGTH].decode(errors="replace")[:MAX_ID_LENGTH] or NO_TURBINE
