"""One subscription for all turbines of a session, since a server allows few of those too."""

import asyncio
import itertools
import logging
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, Final

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from .base import ANSWER_S
from .opcua_session import Session

log = logging.getLogger(__name__)

PUBLISH_S: Final = 0.5
QUEUE_SIZE: Final = 2000
_HANDLES: Final = itertools.count(1)

Listener = Callable[[dict[str, list[Any]], float], None]
"""Takes its own changes by name, of which there may be none, and when they were published."""


class Subscription:
    def __init__(self) -> None:
        self.listeners: dict[Listener, dict[int, str]] = {}
        self.failure = ""
        self._sequence = 1
        self._lead_s = time.time() - time.monotonic()

    async def create(self, client: Any, publish_s: float) -> None:
        alive = max(round(PUBLISH_S / publish_s), 1)
        wanted = ua.CreateSubscriptionParameters(1000 * publish_s, 120 * alive, alive, 0, True, 0)
        made = await client.create_subscription(wanted, self._receive)
        self.id, self.publish_s = made.SubscriptionId, made.RevisedPublishingInterval / 1000
        self._patience_s = (made.RevisedMaxKeepAliveCount + 2) * self.publish_s + ANSWER_S
        self._heard_s = time.monotonic()

    async def failed(self) -> str:
        while not self.failure:
            if time.monotonic() > self._heard_s + self._patience_s:
                self.failure = "its subscription has gone silent"
            await asyncio.sleep(0.5)
        return self.failure

    def _receive(self, result: Any) -> None:
        message, self._heard_s = result.NotificationMessage, time.monotonic()
        changes: dict[int, list[Any]] = {}
        for data in message.NotificationData or ():
            if not isinstance(data, ua.DataChangeNotification):
                self.failure = "the server has ended the subscription"
                return
            for item in data.MonitoredItems:
                changes.setdefault(item.ClientHandle, []).append(item.Value)
        if message.NotificationData:
            if message.SequenceNumber > self._sequence > 1:
                self.failure = "a notification was lost"
            self._sequence = message.SequenceNumber + 1
        if message.PublishTime.year > 1970:  # node-opcua does not date its keep-alives.
            self._lead_s = message.PublishTime.timestamp() - self._heard_s
        for listener, names in self.listeners.items() if not self.failure else ():
            own = {name: changes[handle] for handle, name in names.items() if handle in changes}
            try:
                listener(own, self._heard_s + self._lead_s)
            except Exception:  # One turbine's trouble must not cost the others their samples.
                log.exception("A notification cannot be read.")


@asynccontextmanager
async def subscribed(
    session: Session, publish_s: float, nodes: Mapping[str, Any], rate_hz: float, listener: Listener
) -> AsyncIterator[tuple[Subscription, list[Any]]]:
    """Gives the server's answer for each node too."""
    client, names = session.client.uaclient, {next(_HANDLES): name for name in nodes}
    async with session.subscribing:
        shared = session.subscriptions.get(publish_s)
        if shared is None or shared.failure or not shared.listeners:
            shared = Subscription()
            await shared.create(client, publish_s)
        session.subscriptions[publish_s], shared.listeners[listener] = shared, names
    requests = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(nodes[name], AttributeIds.Value),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(handle, 1000 / rate_hz, None, QUEUE_SIZE, True),
        )
        for handle, name in names.items()
    ]
    both, results = ua.TimestampsToReturn.Both, []
    try:
        results = await session.in_parts(
            lambda part: client.create_monitored_items(
                ua.CreateMonitoredItemsParameters(shared.id, both, part)
            ),
            requests,
        )
        yield shared, results
    finally:
        del shared.listeners[listener]
        with suppress(Exception):
            async with asyncio.timeout(1):
                if not shared.listeners:
                    await client.delete_subscriptions([shared.id])
                    results = []
                await session.in_parts(
                    lambda part: client.delete_monitored_items(
                        ua.DeleteMonitoredItemsParameters(shared.id, part)
                    ),
                    [one.MonitoredItemId for one in results if one.StatusCode.is_good()],
                )
