"""OPC UA: a subscription to the channels, and the offsets as writable nodes."""

import math
import time
from collections.abc import AsyncIterator, Hashable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any, Final

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from ...schemas.base import is_number
from ...schemas.settings.source import Tag
from .base import scaled, unscaled
from .device import Device
from .opcua_session import open_session
from .opcua_subscription import PUBLISH_S, subscribed
from .timeline import is_fast

IDLE_START_S: Final = 5.0
"""If nothing at all changes for this long, the server's own clock times the first rows."""
LIVE_S: Final = 5.0
ARRAY_SLACK: Final = 0.15  # our choice
"""By what share the time between two arrays of samples may differ from the length of one."""
_OVERFLOW: Final = 0x480
_NOT_GOOD: Final = 0xC0000000
_WHOLE: Final = range(ua.VariantType.SByte.value, ua.VariantType.UInt64.value + 1)


class OpcUaSource(Device):
    port = 4840
    on_change = True
    if_silent = "The server gives it a bad status. Check the sensor."
    _nodes: Mapping[str, Any] = {}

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
        nodes, rate_hz = {name: self._nodes[name] for name in self.tags}, self.settings.rate_hz
        self._began_s, publish_s = time.monotonic(), PUBLISH_S
        self._lag_s: float | None = None
        for may_hurry in (True, False):  # Anew, since not every server changes a running pace.
            self._unseen, self._queues = set(nodes), dict[str, int]()
            self._arrays: dict[str, tuple[float, bool]] = {}
            """Each channel's last stamp, and whether that one came when it was due."""
            async with subscribed(self._session, publish_s, nodes, rate_hz, self._receive) as made:
                subscription, results = made
                for name, result in zip(nodes, results, strict=True):
                    if not (status := result.StatusCode).is_good():
                        text = f"cannot be subscribed to ({status.name}). See the server's limits."
                        raise self.fault(name, text)
                    self._queues[name] = max(result.RevisedQueueSize, 1)
                publish_s = min(self._queues.values()) / rate_hz / 2
                if may_hurry and publish_s < subscription.publish_s:
                    continue
                if subscription.publish_s > 2 * publish_s:
                    text = "the server's queues are too short for how seldom it publishes."
                    self.note("subscription", f"{text} Lengthen them.")
                raise self.unreachable(await subscription.failed())

    async def read(self, names: Sequence[str]) -> list[float]:
        found = await self._session.read([self._nodes[name] for name in names])
        tags = self.tags | self.offsets
        return [_values(tags[name], data)[-1] for name, data in zip(names, found, strict=True)]

    async def write(self, angles: Mapping[str, float]) -> None:
        writes = []
        for name, angle in angles.items():
            raw, kind = unscaled(self.offsets[name], angle), self._kinds[name]
            data = ua.DataValue(ua.Variant(round(raw) if kind.value in _WHOLE else raw, kind))
            writes.append(ua.WriteValue(self._nodes[name], AttributeIds.Value, None, data))
        client = self._session.client.uaclient
        results = await self._session.in_parts(
            lambda part: client.write(ua.WriteParameters(part)), writes
        )
        for name, status in zip(angles, results, strict=True):
            if not status.is_good():
                raise ValueError(f"the server refused {name} ({status.name})")

    def cells(self, name: str) -> tuple[Hashable, ...]:
        tag = self.tags.get(name) or self.offsets[name]
        if name not in self._nodes:
            return ((self.url.path.strip("/"), tag.address, tag.index),)
        node, spaces = self._nodes[name], self._session.namespaces
        # The second namespace is the server's own name, which tells servers on one port apart.
        return ((*spaces[1:2], spaces[node.NamespaceIndex], node.Identifier, tag.index),)

    def _node(self, name: str, tag: Tag) -> Any:
        try:
            return self._session.node(str(tag.address), self.namespaces)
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
        if value is None and name in self.offsets:
            raise self.unreachable(f"{name} has no value: {status}")
        if value is not None and (text := _misfit(tag, data.Value, name in self.offsets)):
            raise self.fault(name, f"{tag.address!r} holds {text}")
        self._kinds[name] = data.Value.VariantType if data.Value else None
        if str(tag.address).startswith("ns="):
            uri = self._session.namespaces[self._nodes[name].NamespaceIndex]
            self.namespaces[str(tag.address)] = uri

    def _receive(self, changes: dict[str, list[Any]], published_s: float) -> None:
        batch = {name: self._samples(name, some, published_s) for name, some in changes.items()}
        if times := [samples[-1][0] for samples in batch.values() if samples]:
            self._lag_s = published_s - max(times)
            self.timeline.add(batch)
        elif self._lag_s is None:
            if time.monotonic() > self._began_s + IDLE_START_S:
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
            self.timeline.stands_at(name, _values(tag, changes.pop(0))[-1])
        for data in changes:
            if (stamp := data.SourceTimestamp) is None or stamp.year < 1970:
                self.note(name, "has no source timestamp, so the server's own time is used.")
                stamp = data.ServerTimestamp
            time_s = stamp.timestamp() if stamp else published_s
            if full or data.StatusCode.value & _OVERFLOW == _OVERFLOW:
                self.timeline.lost_before(name, time_s)
                full = False
            values = _values(tag, data)
            samples += self._spread(name, time_s, values) if tag.stamp else [(time_s, values[0])]
        return samples

    def _spread(self, name: str, time_s: float, values: list[float]) -> list[tuple[float, float]]:
        """An array's samples in time, if its pace bears out their rate."""
        tag = self.tags[name]
        rate_hz = tag.rate_hz or self.settings.rate_hz
        at = 0 if tag.stamp == "first" else len(values) - 1
        samples = [(time_s + (n - at) / rate_hz, value) for n, value in enumerate(values)]
        last_s, was_due = self._arrays.get(name, (None, True))
        apart_s = math.inf if last_s is None else time_s - last_s
        due = abs(apart_s * rate_hz / len(values) - 1) <= ARRAY_SLACK
        self._arrays[name] = time_s, due or last_s is None
        if due or not is_fast(name):
            return samples if due else [samples[at]]
        if len(values) > 1 and not was_due:
            pace = f"{len(values)} samples come every {apart_s:.3g} s"
            self.note(name, f"is left out: {pace}, not at {rate_hz:g} Hz. Set its rate_hz.")
        # Nothing may be held from the end of the last array to the end of this one.
        end_s = samples[-1][0]
        return [(end_s - apart_s + 1 / rate_hz, math.nan)] * (last_s is not None) + [
            (end_s, math.nan)
        ]


def _misfit(tag: Tag, variant: Any, written: bool) -> str:
    array = isinstance(variant.Value, list)
    values = variant.Value if array else [variant.Value]
    if not all(map(is_number, values)):
        kind = "a matrix" if array and isinstance(values[0], list) else variant.VariantType.name
        return f"{kind}, which is no number. Name another node."
    if array and written:
        return "an array. Name a node with one number."
    if array and (tag.index is None) == (tag.stamp is None):
        return (
            'an array. Give either index, to read one element, or stamp = "first" or "last": '
            "which of its successive samples the timestamp belongs to."
        )
    if tag.index is not None and not (array and tag.index < len(values)):
        return f"no element {tag.index}. Check index, which counts from 0."
    return ""


def _values(tag: Tag, data: Any) -> list[float]:
    """Never empty."""
    value = data.Value.Value if data.Value and not data.StatusCode.value & _NOT_GOOD else None
    values = value if isinstance(value, list) else [value]
    if tag.index is not None:
        values = values[tag.index : tag.index + 1]
    elif len(values) > 1 and tag.stamp is None:
        values = []
    return [scaled(tag, raw) if is_number(raw) else math.nan for raw in values or [math.nan]]
