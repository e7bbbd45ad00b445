"""The commands topic, read by a thread so that no fault of it stops a gateway's frames."""

import logging
import queue
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, Final, NamedTuple

from kafka import errors
from kafka.structs import TopicPartition
from msgspec.structs import replace

from ..connections.bookmarks import Bookmark
from ..connections.kafka import connect_admin, connect_consumer, kafka_errors
from ..connections.signing import Keyring
from ..connections.topics import describe, partition_of, topic_names
from ..schemas.codec import decode
from ..schemas.commands import Command
from ..schemas.errors import InputError
from ..schemas.rejections import Unusable
from ..schemas.settings.servers import KafkaSettings

log = logging.getLogger(__name__)

CHECK_EVERY_S: Final = 3.0
REQUEST_MS: Final = 10_000
_UNREADABLE: Final = (errors.CorruptRecordError, UnicodeDecodeError)
_LASTING: Final = (errors.AuthorizationError, errors.UnsupportedCodecError)


class Arrival(NamedTuple):
    turbine: str
    command: Command
    bookmark: Bookmark
    """At the record, so that after a restart it is answered again."""


class _Changed(Exception):
    """The log is not the one that was being read, or the client is stuck."""


class CommandFeed:
    """A turbine with no bookmark gets only what is sent from now on."""

    def __init__(self, kafka: KafkaSettings, bookmarks: Mapping[str, Bookmark | None]) -> None:
        self._kafka, self._topic = kafka, topic_names(kafka.prefix).commands
        self._arrivals: queue.SimpleQueue[Arrival | Exception] = queue.SimpleQueue()
        self._keys, self._stop = Keyring.of(kafka), threading.Event()
        self._marks: dict[str, Bookmark] = {}
        with kafka_errors(kafka), self._clients() as (admin, reader):
            log_id, count = self._identify(admin)
            homes = {
                id_: TopicPartition(self._topic, partition_of(id_, count)) for id_ in bookmarks
            }
            ends = reader.end_offsets(list(set(homes.values())))
            times: dict[tuple[TopicPartition, int], int] = {}
            for id_, mark in bookmarks.items():
                if mark is None or not mark.topic_id:  # The latter from state of version 1.
                    end = ends[homes[id_]]
                    offset = end if mark is None else mark.offset if mark.offset <= end else 0
                    if (key := (homes[id_], offset)) not in times:
                        times[key] = _time_before(reader, *key)
                    mark = Bookmark(log_id, offset, times[key])
                self._marks[id_] = replace(mark)
        self.starts = {id_: replace(mark) for id_, mark in self._marks.items()}
        threading.Thread(target=self._run, name="rotortrim-commands", daemon=True).start()

    def poll(self, timeout_s: float) -> Iterator[Arrival]:
        wait_s = timeout_s
        while True:
            try:
                arrival = self._arrivals.get(timeout=wait_s)
            except queue.Empty:
                return
            if isinstance(arrival, Exception):
                with kafka_errors(self._kafka):
                    raise arrival
            wait_s = 0
            yield arrival

    def close(self) -> None:
        self._stop.set()

    def _run(self) -> None:
        careful, told = False, ""
        while not self._stop.is_set():
            try:
                with self._clients(careful) as clients:
                    self._read(*clients, careful)
                careful, told = False, ""
            except _Changed:
                continue
            except _UNREADABLE:
                careful = True
            except Exception as error:
                if isinstance(error, _LASTING) and self._arrivals.empty():
                    self._arrivals.put(error)
                elif repr(error) != told:
                    log.warning("Commands cannot be read (%s). Trying again.", error)
                told = repr(error)
                self._stop.wait(1.0)

    @contextmanager
    def _clients(self, careful: bool = False) -> Iterator[tuple[Any, Any]]:
        options = {"request_timeout_ms": REQUEST_MS, "reconnect_backoff_max_ms": 2000}
        # A broker always sends one whole batch, however little is asked for.
        sizes = {"max_partition_fetch_bytes": 1} if careful else {}
        with closing(connect_admin(self._kafka, **options)) as admin:
            reader = connect_consumer(
                self._kafka, auto_offset_reset="earliest", fetch_max_wait_ms=200, **options, **sizes
            )
            try:
                yield admin, reader
            finally:
                reader.close(timeout_ms=1000)

    def _identify(self, admin: Any) -> tuple[str, int]:
        """More partitions make it another log too, since turbines then change theirs."""
        topic = describe(admin, [self._topic]).get(self._topic)
        if topic is None:
            raise InputError(
                f"Kafka at {self._kafka.broker} shows no topic {self._topic} to this client. "
                "Start a worker, and check the ACLs."
            )
        return f"{topic.id}/{topic.partitions}", topic.partitions

    def _read(self, admin: Any, reader: Any, careful: bool) -> None:
        log_id, count = self._identify(admin)
        homes = {id_: TopicPartition(self._topic, partition_of(id_, count)) for id_ in self._marks}
        self._rewind(reader, log_id, homes)
        latest_first = sorted(homes, key=lambda id_: -self._marks[id_].offset)
        starts = {homes[id_]: self._marks[id_].offset for id_ in latest_first}
        if careful:
            for place, start in starts.items():
                self._pick_through(reader, place, start, homes)
            return
        reader.assign(list(starts))
        for place, start in starts.items():
            reader.seek(place, start)
        checked_s, behind = time.monotonic(), set()
        while not self._stop.is_set():
            batches = reader.poll(timeout_ms=200)
            if batches or time.monotonic() > checked_s + CHECK_EVERY_S:
                if self._identify(admin)[0] != log_id or self._rewind(reader, log_id, homes):
                    raise _Changed
                at = {place: reader.position(place, REQUEST_MS) for place in starts}
                ends = reader.end_offsets(list(starts), REQUEST_MS)
                before, behind = behind, {(key, at[key]) for key in at if at[key] != ends[key]}
                if before & behind and not batches:
                    raise _Changed
                checked_s = time.monotonic()
            for place, records in batches.items():
                self._pass_on(place, records, homes)

    def _rewind(self, reader: Any, log_id: str, homes: dict[str, TopicPartition]) -> bool:
        """Move each bookmark back to where the log is the one it knew. True if any had to."""
        ends, moved = reader.end_offsets(list(set(homes.values())), REQUEST_MS), False
        later: dict[tuple[TopicPartition, int], Any] = {}
        for id_, place in homes.items():
            mark = self._marks[id_]
            if (key := (place, (mark.time_ms or 0) + 1)) not in later:
                later[key] = reader.offsets_for_times(dict([key]), REQUEST_MS)[place]
            first = later[key]
            offset = mark.lost_from(log_id, ends[place], first.offset if first else None)
            if offset is not None:
                time_ms = first.timestamp if first else mark.time_ms
                same = mark.topic_id == log_id
                self._marks[id_], moved = Bookmark(log_id, offset, time_ms if same else 0), True
        return moved

    def _pick_through(
        self, reader: Any, place: TopicPartition, start: int, homes: dict[str, TopicPartition]
    ) -> None:
        """Read to the end, one batch at a time, and step over what cannot be read."""
        reader.assign([place])
        reader.seek(place, start)
        end = reader.end_offsets([place], REQUEST_MS)[place]
        while (at := reader.position(place, REQUEST_MS)) < end and not self._stop.is_set():
            try:
                self._pass_on(place, reader.poll(timeout_ms=200).get(place, []), homes)
            except _UNREADABLE as error:
                log.warning("Passed over record %d of %s: %r", at, self._topic, error)
                reader.seek(place, at + 1)
                time_ms = _time_before(reader, place, at + 1)
                for id_ in (id_ for id_, home in homes.items() if home == place):
                    self._marks[id_].advance(at + 1, time_ms)

    def _pass_on(
        self, place: TopicPartition, records: list[Any], homes: dict[str, TopicPartition]
    ) -> None:
        for record in records:
            id_ = (record.key or b"").decode(errors="replace")
            if homes.get(id_) == place and record.offset >= (mark := self._marks[id_]).offset:
                mark.advance(record.offset, record.timestamp)
                try:
                    if id_ in self._keys:
                        self._keys.verify(id_, self._topic, record.value or b"", record.headers)
                    self._arrivals.put(Arrival(id_, decode(record.value, Command), replace(mark)))
                except Unusable as error:
                    log.warning("Passed over record %d for %r: %r", record.offset, id_, str(error))
        if records:
            time_ms = max(record.timestamp for record in records)
            for id_ in (id_ for id_, home in homes.items() if home == place):
                self._marks[id_].advance(records[-1].offset + 1, time_ms)


def _time_before(reader: Any, place: TopicPartition, offset: int) -> int:
    """The latest time of any record before an offset, found without reading one."""
    low, high = 0, 2**43
    while offset and low < high:
        middle = (low + high) // 2
        first = reader.offsets_for_times({place: middle + 1}, REQUEST_MS)[place]
        if first and first.offset < offset:
            low = first.timestamp
        else:
            high = middle
    return low
