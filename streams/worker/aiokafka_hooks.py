"""Every override of a private part of aiokafka. Check this file at each upgrade of it.

Its fetcher raises for ever on a record that it cannot parse, and does not say why offsets are
missing. It also copies each record, which the worker has no time for.
"""

import struct
from collections import Counter
from collections.abc import Container, Iterator
from typing import Any, Final, NamedTuple, NoReturn

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

from ...schemas.rejections import Unusable

NEXT_FETCH_AFTER_S: Final = 4.0
"""Of a broker whose last answer waits to be read. It still shows that the broker is there."""
_START: Final = struct.Struct(">qi")
"""Of a batch: its first offset, and the length of the rest."""


class Damaged(NamedTuple):
    """Stands in for a record that cannot be read."""

    offset: int
    why: str
    key: None = None
    headers: tuple[()] = ()
    timestamp: int = -1
    timestamp_type: int = 1

    @property
    def value(self) -> NoReturn:
        raise Unusable("corrupt", self.why)


class FetchBuffer(dict[TopicPartition, Any]):
    """Takes the place of a started consumer's own."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        super().__init__()
        self.covered: Counter[TopicPartition] = Counter()
        """How many offsets were read or rightly passed over. The reader takes them away."""
        self._doubted: dict[TopicPartition, int] = {}
        library: Any = fetcher
        library.MemoryRecords = _KeptBytes
        own: Any = consumer._fetcher
        own._records = self

    def __setitem__(self, place: TopicPartition, result: Any) -> None:
        if isinstance(result, fetcher.FetchResult):
            parser: Any = result._partition_records
            parser._consumer_record = lambda _, record: record
            parser._records_iterator = self._read(place, parser)
        super().__setitem__(place, result)

    def _read(self, place: TopicPartition, parser: Any) -> Iterator[Any]:
        start = parser.next_fetch_offset
        try:
            yield from parser._unpack_records()
        except Exception:  # Each codec has errors of its own.
            # The fault may be the network's, so the first time the batch is fetched again.
            if self._doubted.get(place) == parser.next_fetch_offset:
                parser._records = _CarefulBatches(parser._records.data, parser.next_fetch_offset)
                parser._check_crcs = False
                yield from parser._unpack_records()
            else:
                self._doubted[place] = parser.next_fetch_offset
        self.covered[place] += parser.next_fetch_offset - start


_Parsed: Any = MemoryRecords


class _KeptBytes(_Parsed):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.data = data


class _Lenient(bytearray):
    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        return _Lenient(part) if isinstance(key, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _CarefulBatch(list[Any]):
    producer_id: int | None = None
    is_control_batch = is_transactional = False

    def __init__(self, data: bytes, base_offset: int, since: int) -> None:
        self.base_offset, self.next_offset = base_offset, max(base_offset, since) + 1
        try:
            batch: Any = _DefaultRecordBatchPy(data)
            if batch.last_offset_delta + 1 == batch._num_records:  # Damage would not hit both.
                self.next_offset = batch.next_offset
            if not batch.validate_crc():
                raise ValueError("its checksum is wrong")
            batch._maybe_uncompress()
            batch._buffer = _Lenient(batch._buffer)
            self.extend(batch)
        except Exception as error:
            why = f"Its batch cannot be read: {error}."
            self[:] = (Damaged(offset, why) for offset in range(base_offset, self.next_offset))
        else:
            self.next_offset, self.producer_id = batch.next_offset, batch.producer_id
            self.is_control_batch = batch.is_control_batch
            self.is_transactional = batch.is_transactional

    def __next__(self) -> Any:
        """How the fetcher reads a transaction's marker."""
        return self[0]


class _CarefulBatches:
    """A fetch's whole batches, from the one that holds ``since``."""

    def __init__(self, data: bytes, since: int) -> None:
        places, at = [], 0
        while at + _START.size <= len(data):
            base_offset, length = _START.unpack_from(data, at)
            end = at + _START.size + max(length, 0)
            if end <= len(data):
                places = [] if base_offset <= since else places
                places.append((base_offset, slice(at, end)))
            at = end
        self._batches = [_CarefulBatch(data[span], base, since) for base, span in reversed(places)]

    def has_next(self) -> bool:
        return bool(self._batches)

    def next_batch(self) -> _CarefulBatch:
        return self._batches.pop()


def order_fetches(consumer: AIOKafkaConsumer, last: Container[str]) -> None:
    """One fetch ahead, with these topics last: a broker fills it in the order of the request.

    The library leaves that to chance, and after 0.1 s fetches more for any partition without
    records in hand, so that a batch could hold a whole fetch for each.
    """
    own: Any = consumer._fetcher
    own._prefetch_backoff = NEXT_FETCH_AFTER_S
    send = own._proc_fetch_request

    def ordered(assignment: Any, node_id: int, request: Any) -> Any:
        request.topics.sort(key=lambda entry: entry[0] in last)
        return send(assignment, node_id, request)

    own._proc_fetch_request = ordered


async def abandon(producer: AIOKafkaProducer) -> None:
    """Close a producer at once. ``stop`` would first retry its unsent records, maybe for ever."""
    producer._closed = True
    if task := producer._sender.sender_task:
        task.cancel()
    await producer.client.close()


def reading_at(consumer: AIOKafkaConsumer, place: TopicPartition) -> int | None:
    """The offset that it fetches next, if it knows."""
    state = _state(consumer, place)
    return state.position if state and state.has_valid_position else None


def heard_s(consumer: AIOKafkaConsumer, place: TopicPartition) -> float:
    """When a broker last answered a fetch, with or without records."""
    state = _state(consumer, place)
    return (state.timestamp or 0) / 1000 if state else 0.0


def _state(consumer: AIOKafkaConsumer, place: TopicPartition) -> Any:
    own: Any = consumer._subscription
    assignment = own.subscription.assignment
    return assignment.state_value(place) if assignment and place in assignment.tps else None
