"""Giving a halt, which holds if either server takes it, and lifting one, which needs both."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, Final, Literal, NamedTuple

from kafka import errors
from kafka.structs import TopicPartition

from ..connections.kafka import connect_consumer, connect_producer, kafka_errors
from ..connections.redis import connect_redis, once, redis_errors, redis_name
from ..connections.topics import ensure_topics, partition_of, topic_names
from ..schemas.codec import decode, encode
from ..schemas.errors import InputError
from ..schemas.operations import FLEET_KEY, Action, Control, FleetOrder
from ..schemas.rejections import Unusable
from ..schemas.settings import Settings
from ..schemas.settings.servers import KafkaSettings
from ..streams.worker.fleet_view import FleetView

SEND_TIMEOUT_S: Final = 30
REDIS_PATIENCE_S: Final = 5.0


class Given(NamedTuple):
    """Why a server did not take a halt, or nothing if it did."""

    redis: str
    kafka: str


def new_order(action: Action, turbine: str, by: str, **fields: Any) -> Control:
    name, now_s = uuid.uuid4().hex, time.time()
    return Control(turbine=turbine, action=action, id=name, by=by, time_s=now_s, **fields)


def halt_turbine(settings: Settings, turbine: str, by: str, why: str = "") -> tuple[Control, Given]:
    order = new_order("halt", turbine, by, why=why)

    def to_redis() -> None:
        with _workers_redis(settings) as view:
            view.leave_halt(order)

    return order, _either(to_redis, lambda: send(settings.kafka, order))


def halt_fleet(settings: Settings, by: str, why: str = "") -> Given:
    given = [_after("halt", by, why, [])]

    def to_redis() -> None:
        with _workers_redis(settings) as view:
            while not view.record(given[-1]):
                given.append(_after("halt", by, why, view.orders(1)))

    def to_kafka() -> None:
        later = [one for one in _fleet_orders(settings.kafka) if one.time_s >= given[-1].time_s]
        send(settings.kafka, _after("halt", by, why, later) if later else given[-1])

    return _either(to_redis, to_kafka)


def resume_fleet(settings: Settings, view: FleetView, by: str, why: str = "") -> None:
    """Kafka first, so that a halt is not lifted by an order that then reports a failure."""
    order = _after("resume", by, why, [*view.orders(1), *_fleet_orders(settings.kafka)])
    send(settings.kafka, order)
    view.record(order)


def send(kafka: KafkaSettings, order: Control | FleetOrder) -> None:
    count, topic = ensure_topics(kafka), topic_names(kafka.prefix).control
    key, partitions = FLEET_KEY, range(count)
    if isinstance(order, Control):
        key, partitions = order.turbine.encode(), [partition_of(order.turbine, count)]
    with closing(connect_producer(kafka)) as producer, kafka_errors(kafka):
        sends = [producer.send(topic, encode(order), key, partition=one) for one in partitions]
        for sent in sends:
            sent.get(SEND_TIMEOUT_S)


class _Unused(InputError):
    """A Redis that may not be the workers' is no place to leave a halt in alone."""


def _either(to_redis: Callable[[], None], to_kafka: Callable[[], None]) -> Given:
    redis, kafka = _failure(to_redis), _failure(to_kafka)
    if redis and kafka:
        raise InputError(f"Nothing is halted. {redis} {kafka}")
    return Given("" if isinstance(redis, _Unused) else str(redis or ""), str(kafka or ""))


def _failure(attempt: Callable[[], None]) -> InputError | None:
    try:
        attempt()
    except InputError as error:
        return error
    return None


@contextmanager
def _workers_redis(settings: Settings) -> Iterator[FleetView]:
    server, prefix = settings.redis, settings.kafka.prefix
    with connect_redis(server, **once(REDIS_PATIENCE_S)) as redis, redis_errors(server):
        view = FleetView(redis, prefix, server.confirmations)
        yield view
        view.await_replicas()
        if view.partitions() is None:
            raise _Unused(f"No worker has used {prefix!r} on Redis at {redis_name(server)} yet.")


def _after(
    action: Literal["halt", "resume"], by: str, why: str, others: Sequence[FleetOrder]
) -> FleetOrder:
    """An order that outranks the others, even if they came from a clock that runs ahead."""
    time_s = max([time.time(), *(other.time_s + 0.001 for other in others)])
    return FleetOrder(action=action, time_s=time_s, by=by, why=why)


def _fleet_orders(kafka: KafkaSettings) -> list[FleetOrder]:
    """Every partition has them all. None are found by a client that may only write."""
    ensure_topics(kafka)
    place, orders = TopicPartition(topic_names(kafka.prefix).control, 0), []
    deadline_s = time.monotonic() + SEND_TIMEOUT_S / 3
    options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 20}
    reader: Any = connect_consumer(kafka, **options)
    with closing(reader):
        reader.assign([place])
        with suppress(errors.KafkaError, ValueError):  # No record may stand in a halt's way.
            end = reader.end_offsets([place], timeout_ms=1000 * SEND_TIMEOUT_S // 3)[place]
            while time.monotonic() < deadline_s and (reader.position(place, 1000) or 0) < end:
                for record in reader.poll(100).get(place, []):
                    with suppress(Unusable):
                        orders += (
                            [decode(record.value, FleetOrder)] if record.key == FLEET_KEY else []
                        )
    return orders
