"""OPC UA: a subscription to the channels, and the offsets as writable nodes."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, Final

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from ...schemas.settings.source import Tag
from .base import ANSWER_S, Source, scaled, unscaled
from .opcua_session import open_session
from .timeline import is_fast

PUBLISH_S: Final = 0.5
QUEUE_SIZE: Final = 2000
IDLE_START_S: Final = 5.0
"""If nothing at all changes for this long, the server's own clock times the first rows."""
LIVE_S: Final = 5.0
_OVERFLOW: Final = 0x480
_NOT_GOOD: Final = 0xC0000000
_WHOLE: Final = range(ua.VariantType.SByte.value, ua.VariantType.UInt64.value + 1)


class OpcUaSource(Source):
    port = 4840
    on_change = True
    if_silent = "The server gives it a bad status. Check the sensor."

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with open_session(self) as self._session:
            tags = self.tags | self.offsets
            self._nodes = {name: self._node(name, tag) for name, tag in tags.items()}
            self._kinds: dict[str, Any] = {}
            found = await self._session.read(list(self._nodes.values()))
            for (name, tag), data in zip(tags.items(), found, strict=True):
                self._check(name, tag, data)
            nodes = [self._nodes[name] for name in self.offsets]
            rights = await self._session.read(nodes, AttributeIds.UserAccessLevel)
            for name, right in zip(self.offsets, rights, strict=True):
                if not (right.Value.Value or 0) & 2:
                    text = "this user may not write the node. Allow it, or remove `offsets`."
                    raise self.fault(name, text)
            yield

    async def stream(self) -> None:
        self._failure, self._began_s = "", time.monotonic()
        self._lag_s: float | None = None
        made = await self._subscribe(PUBLISH_S)
        room_s = min(self._queues.values()) / self.settings.rate_hz / 2
        if 1000 * room_s < made.RevisedPublishingInterval:
            # Anew, since not every server changes a running subscription's pace.
            await self._session.client.uaclient.delete_subscriptions([made.SubscriptionId])
            made = await self._subscribe(room_s)
        publish_s, count = made.RevisedPublishingInterval / 1000, made.RevisedMaxKeepAliveCount
        if publish_s > 2 * room_s:
            text = "the server's queues are too short for how seldom it publishes. Lengthen them."
            self.note("subscription", text)
        while not self._failure:
            await asyncio.sleep(1)
            if time.monotonic() > self._heard_s + (count + 2) * publish_s + ANSWER_S:
                self._failure = "its subscription has gone silent"
        raise self.unreachable(self._failure)

    async def read_offsets(self) -> tuple[float, ...]:
        found = await self._session.read([self._nodes[name] for name in self.offsets])
        return tuple(map(_value, self.offsets.values(), found))

    async def write_offsets(self, trim_deg: Sequence[float]) -> None:
        writes = []
        for (name, tag), angle in zip(self.offsets.items(), trim_deg, strict=True):
            raw, kind = unscaled(tag, angle), self._kinds[name]
            data = ua.DataValue(ua.Variant(round(raw) if kind.value in _WHOLE else raw, kind))
            writes.append(ua.WriteValue(self._nodes[name], AttributeIds.Value, None, data))
        client = self._session.client.uaclient
        results = await self._session.in_parts(
            lambda part: client.write(ua.WriteParameters(part)), writes
        )
        for name, status in zip(self.offsets, results, strict=True):
            if not status.is_good():
                raise ValueError(f"the server refused {name} ({status.name})")

    def _node(self, name: str, tag: Tag) -> Any:
        try:
            return self._session.node(tag.address)
        except ValueError as error:
            raise self.fault(
                name, f"{tag.address!r}: {error}. `rotortrim browse` lists them."
            ) from None

    def _check(self, name: str, tag: Tag, data: Any) -> None:
        status, value = data.StatusCode.name, data.Value.Value if data.Value else None
        if status.startswith(("BadNodeId", "BadAttributeId")):
            text = f"the server has no variable {tag.address!r}. `rotortrim browse` lists them."
            raise self.fault(name, text)
        if status in ("BadNotReadable", "BadUserAccessDenied"):
            raise self.fault(
                name, f"this user may not read {tag.address!r}. Allow it on the server."
            )
        if value is not None and not _is_number(value):
            kind = "an array" if isinstance(value, list) else f"a {data.Value.VariantType.name}"
            raise self.fault(name, f"{tag.address!r} holds {kind}. Name a node with one number.")
        if value is None and name in self.offsets:
            raise self.unreachable(f"{name} has no value: {status}")
        self._kinds[name] = data.Value.VariantType if data.Value else None

    async def _subscribe(self, publish_s: float) -> Any:
        interval_ms, client = 1000 / self.settings.rate_hz, self._session.client.uaclient
        self._names, self._queues = list(self.tags), dict[str, int]()
        self._unseen, self._sequence, self._heard_s = set(self.tags), 1, time.monotonic()
        alive = max(round(PUBLISH_S / publish_s), 1)
        wanted = ua.CreateSubscriptionParameters(1000 * publish_s, 120 * alive, alive, 0, True, 0)
        made = await client.create_subscription(wanted, self._receive)
        requests = [
            ua.MonitoredItemCreateRequest(
                ua.ReadValueId(self._nodes[name], AttributeIds.Value),
                ua.MonitoringMode.Reporting,
                ua.MonitoringParameters(handle, interval_ms, None, QUEUE_SIZE, True),
            )
            for handle, name in enumerate(self._names, 1)
        ]
        both = ua.TimestampsToReturn.Both
        results = await self._session.in_parts(
            lambda part: client.create_monitored_items(
                ua.CreateMonitoredItemsParameters(made.SubscriptionId, both, part)
            ),
            requests,
        )
        for name, result in zip(self._names, results, strict=True):
            if not result.StatusCode.is_good():
                text = (
                    f"cannot be subscribed to ({result.StatusCode.name}). See the server's limits."
                )
                raise self.fault(name, text)
            self._queues[name] = max(result.RevisedQueueSize, 1)
        return made

    def _receive(self, result: Any) -> None:
        message, self._heard_s = result.NotificationMessage, time.monotonic()
        changes: dict[str, list[Any]] = {}
        for data in message.NotificationData or ():
            if not isinstance(data, ua.DataChangeNotification):
                self._failure = "the server has ended the subscription"
                return
            for item in data.MonitoredItems:
                changes.setdefault(self._names[item.ClientHandle - 1], []).append(item.Value)
        if message.NotificationData:
            if message.SequenceNumber > self._sequence > 1:
                self._failure = "a notification was lost"
                return
            self._sequence = message.SequenceNumber + 1
        published_s = message.PublishTime.timestamp()
        batch = {name: self._samples(name, some, published_s) for name, some in changes.items()}
        if times := [samples[-1][0] for samples in batch.values() if samples]:
            self._lag_s = published_s - max(times)
            self.timeline.add(batch)
        elif self._lag_s is None:
            if self._heard_s > self._began_s + IDLE_START_S:
                self.timeline.unchanged_until(published_s)
        elif abs(self._lag_s) < LIVE_S:  # Otherwise its samples do not follow its clock.
            self.timeline.unchanged_until(published_s - self._lag_s - self.settings.lateness_s)

    def _samples(
        self, name: str, changes: list[Any], published_s: float
    ) -> list[tuple[float, float]]:
        tag, samples = self.tags[name], []
        full = is_fast(name) and 1 < self._queues.get(name, 0) <= len(changes)
        if name in self._unseen:  # The first is the value as it stood, however long for.
            self._unseen.remove(name)
            self.timeline.stands_at(name, _value(tag, changes.pop(0)))
        for data in changes:
            if (stamp := data.SourceTimestamp) is None or stamp.year < 1970:
                self.note(name, "has no source timestamp, so the server's own time is used.")
                stamp = data.ServerTimestamp
            time_s = stamp.timestamp() if stamp else published_s
            if full or data.StatusCode.value & _OVERFLOW == _OVERFLOW:
                self.timeline.lost_before(name, time_s)
                full = False
            samples.append((time_s, _value(tag, data)))
        return samples


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _value(tag: Tag, data: Any) -> float:
    if data.StatusCode.value & _NOT_GOOD or data.Value is None or not _is_number(data.Value.Value):
        return math.nan
    return scaled(tag, data.Value.Value)
