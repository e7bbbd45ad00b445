"""MQTT: topics of JSON readings. Its client runs in a thread of its own."""

import asyncio
import hashlib
import ssl
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from itertools import pairwise
from typing import Any, Final

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ...connections.credentials import tls_context
from ...schemas.errors import InputError
from . import mqtt_payloads as payloads
from .base import ANSWER_S, Source, scaled
from .timeline import JUMP_S

MOST_BYTES: Final = 1_000_000  # our choice
MOST_SAMPLES: Final = (
    100_000  # our choice; about a second's work, in which no other turbine is read
)
TOO_LARGE: Final = (
    f"a message is over 1 MB, or spans over {MOST_SAMPLES:,} samples. Send shorter ones"
)


class MqttSource(Source):
    port = 1883
    if_silent = "Check the topic, its field, and that this user may read it."

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        if self.offsets:
            raise self.fault("offsets", "MQTT cannot read a write back. Use OPC UA or Modbus.")
        self._topics: dict[str, list[str]] = {}
        for name, tag in self.tags.items():
            if not (topic := str(tag.address)) or set(topic) & set("+#\0"):
                raise self.fault(name, f"{topic!r} is not one topic. Write it with no wildcard.")
            self._topics.setdefault(topic, []).append(name)
        self._events: asyncio.Queue[tuple[Any, ...]] = asyncio.Queue()
        client = self._client()
        try:
            await asyncio.to_thread(client.connect, *self.address, keepalive=round(ANSWER_S))
        except ssl.SSLCertVerificationError as error:
            text = f"not trusted ({error.verify_message}). Set ca_file, and use the name in it."
            raise self.fault("certificate", text) from None
        except (OSError, UnicodeError) as error:
            raise self.unreachable(error) from None
        client.loop_start()
        try:
            await self._log_in()
            client.subscribe([(topic, 1) for topic in self._topics])
            yield
        finally:
            client.disconnect()
            await asyncio.to_thread(client.loop_stop)

    async def stream(self) -> None:
        while True:
            kind, detail, arrived_s = await self._events.get()
            if kind == "disconnect":
                raise self.unreachable(detail)
            if kind == "subscribe":
                for (topic, names), reason in zip(self._topics.items(), detail, strict=False):
                    if reason.is_failure:
                        raise self.fault(names[0], f"the broker denies {topic!r}. Allow it there.")
            elif kind == "message" and not detail.retain:  # That one may be of any age.
                self._take(detail, arrived_s)
                await asyncio.sleep(
                    0
                )  # A queue's backlog must leave the other turbines their turn.

    def _client(self) -> Any:
        settings, loop, events = self.settings, asyncio.get_running_loop(), self._events
        own = f"{self.lasting}/{self.turbine}/{sorted(self._topics)}"
        name = f"rotortrim{hashlib.sha256(own.encode()).hexdigest()[:14]}" if self.lasting else ""
        client: Any = Client(
            CallbackAPIVersion.VERSION2, name, not self.lasting, reconnect_on_failure=False
        )
        client.connect_timeout = ANSWER_S
        if settings.username:
            client.username_pw_set(settings.username, self.password())
        if self.url.scheme == "mqtts":
            try:
                client.tls_set_context(tls_context("source", settings))
            except InputError as error:
                raise self.fault("certificate", str(error)) from None
        elif settings.ca_file or settings.cert_file:
            raise self.fault("url", "certificates are named, but it has no TLS. Use mqtts://.")

        def relay(kind: str, place: int) -> Callable[..., None]:
            def callback(*arguments: Any) -> None:
                with suppress(RuntimeError):  # The loop has closed.
                    loop.call_soon_threadsafe(
                        events.put_nowait, (kind, arguments[place], time.time())
                    )

            return callback

        for kind, place in (("connect", 3), ("disconnect", 3), ("subscribe", 3), ("message", 2)):
            setattr(client, f"on_{kind}", relay(kind, place))
        return client

    async def _log_in(self) -> None:
        try:
            kind, reason, _ = await asyncio.wait_for(self._events.get(), ANSWER_S)
        except TimeoutError as error:
            raise self.unreachable(error) from None
        if kind == "connect" and reason in ("Not authorized", "Bad user name or password"):
            raise self.fault("login", f"refused ({reason}). Check username and the password.")
        if kind != "connect" or reason.is_failure:
            raise self.unreachable("it hung up: it may want mqtts://, or cert_file")

    def _take(self, message: Any, arrived_s: float) -> None:
        names = self._topics.get(message.topic, [])
        batch: dict[str, list[tuple[float, float]]] = {}
        readings, most = None, MOST_SAMPLES // max(len(names), 1)
        for name in names:
            try:
                if len(message.payload) > MOST_BYTES:
                    raise ValueError(TOO_LARGE)
                if len(readings := readings or payloads.parse(message.payload)) > most:
                    raise ValueError(TOO_LARGE)
                own = [one for each in readings for one in self._samples(name, each, arrived_s)]
                # Samples that lie far apart cost as much as the rows between them.
                span_s = sum(d for a, b in pairwise(own) if 0 < (d := b[0] - a[0]) < JUMP_S)
                if max(len(own), span_s * self.settings.rate_hz) > most:
                    raise ValueError(TOO_LARGE)
                batch[name] = own
            except ValueError as error:
                if not self.lasting and name not in self.timeline.heard:
                    raise self.fault(name, f"{error}.") from None
                self.refuse(name, f"{error}.")
        self.timeline.add(batch)

    def _samples(self, name: str, reading: Any, arrived_s: float) -> list[tuple[float, float]]:
        tag = self.tags[name]
        alone = len(self._topics[str(tag.address)]) == 1
        values = payloads.values_of(reading, tag.field or (None if alone else name), name)
        if not values:
            return []
        step_s = payloads.step_of(reading, self.settings.rate_hz)
        start_s = payloads.time_of(reading, self.settings.time_field, self.settings.time_unit)
        if start_s is None:
            start_s = arrived_s - (len(values) - 1) * step_s
            self.note(
                name, "has no time, so its arrival is used. A delay on the way shifts its phase."
            )
        return [(start_s + n * step_s, scaled(tag, value)) for n, value in enumerate(values)]


class MqttsSource(MqttSource):
    port = 8883
