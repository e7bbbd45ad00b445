"""A gateway's frames on their way to Kafka: kept in order through an outage."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, Final

from kafka.errors import KafkaError, MessageSizeTooLargeError
from msgspec.structs import replace

from ..connections.kafka import connect_producer, kafka_errors
from ..connections.kafka_hooks import close_producer
from ..connections.signing import Keyring
from ..connections.topics import topic_names
from ..schemas.codec import encode, encode_frame
from ..schemas.commands import Ack
from ..schemas.frames import Frame
from ..schemas.settings.servers import KafkaSettings

DELIVERY_TIMEOUT_S: Final = 30
WINDOW_BYTES: Final = 500_000
FIRST_WINDOW_BYTES: Final = 64_000
LEAST_WINDOW_BYTES: Final = 2_000
WINDOW_S: Final = 2.0
"""A window is sized to take about this long, far under the time after which it is sent again."""
_OVERHEAD: Final = 120
"""Of a record: its key, its signature and Kafka's own fields."""


class Uplink:
    """Hands the producer one window of frames at a time, and again those that it gave up on.

    Frames wait here, not in the producer, so that each stamp's clock is read as its frame leaves.
    That is how a worker tells a backlog from live data.
    """

    def __init__(
        self,
        kafka: KafkaSettings,
        clock: Callable[[str], float],
        max_bytes: int,
        simulated: bool = False,
    ) -> None:
        self._simulated = simulated
        self._kafka, self._clock, self._max_bytes = kafka, clock, max_bytes
        self._topics = topic_names(kafka.prefix)
        self._waiting: deque[Frame] = deque()
        self._sent: list[tuple[Frame, Any]] = []
        self._bytes = 0
        self._keys = Keyring.of(kafka)
        self._window, self._ceiling = FIRST_WINDOW_BYTES, WINDOW_BYTES
        self._sent_bytes, self._left_s, self._answered_s = 0, 0.0, 0.0
        # Workers drop repeated frames, so order is all that the producer has to keep.
        self._producer: Any = connect_producer(
            kafka,
            enable_idempotence=False,
            max_in_flight_requests_per_connection=1,
            batch_size=WINDOW_BYTES,
            request_timeout_ms=1000 * DELIVERY_TIMEOUT_S // 2,
            delivery_timeout_ms=1000 * DELIVERY_TIMEOUT_S,
            reconnect_backoff_max_ms=2000,
            max_block_ms=10_000,
            metadata_max_age_ms=10_000,  # So that added partitions are soon used.
        )
        with kafka_errors(kafka):  # Once the partitions are known, sending never blocks.
            self._producer.partitions_for(self._topics.frames)
            self._producer.partitions_for(self._topics.acks)

    @property
    def undelivered(self) -> int:
        return len(self._waiting) + len(self._sent)

    def put(self, frames: list[Frame]) -> None:
        self.pump()
        size = sum(len(frame.samples) for frame in frames)
        if self._bytes + size > self._max_bytes:
            raise BufferError(
                f"{self.undelivered} frames wait for Kafka at {self._kafka.broker}, and there is "
                "no room for this one. Keep it and send it later, or raise max_buffer_bytes."
            )
        self._waiting.extend(frames)
        self._bytes += size
        self.pump()

    def answer(self, ack: Ack) -> None:
        """Sent ahead of any backlog. If it is lost, the stamps say the same."""
        with kafka_errors(self._kafka):
            self._produce(self._topics.acks, ack.turbine, encode(ack))

    def pump(self) -> None:
        """Send the next window if the last has been settled."""
        if not all(future.is_done for _, future in self._sent):
            return
        with kafka_errors(self._kafka):
            self._settle()
            self._sent_bytes, self._left_s = 0, time.monotonic()
            while self._waiting:
                value = self._next_value()
                if self._sent and self._sent_bytes + len(value) + _OVERHEAD > self._window:
                    break
                future = self._produce(self._topics.frames, self._waiting[0].turbine, value)
                self._sent.append((self._waiting.popleft(), future.add_both(self._note_answer)))
                self._sent_bytes += len(value) + _OVERHEAD

    def _settle(self) -> None:
        sent, self._sent = self._sent, []
        failed = [(frame, future.exception) for frame, future in sent if future.failed()]
        self._bytes -= sum(len(frame.samples) for frame, future in sent if future.succeeded())
        self._waiting.extendleft(frame for frame, _ in reversed(failed))
        for frame, error in failed:
            if isinstance(error, MessageSizeTooLargeError) and (len(sent) > 1 or frame.rows > 1):
                self._ceiling = min(self._ceiling, sum(len(one.samples) for one, _ in sent) // 2)
            elif not (isinstance(error, KafkaError) and error.retriable):
                raise error
        took_s = max(self._answered_s - self._left_s, 1e-3)
        if failed:
            self._window = self._sent_bytes // 8
        elif sent and (took_s > WINDOW_S or self._sent_bytes > self._window / 2):
            self._window = int(self._sent_bytes * min(WINDOW_S / took_s, 4))
        self._window = min(max(self._window, LEAST_WINDOW_BYTES), self._ceiling)

    def _next_value(self) -> bytes:
        """The first frame that waits, cut to fit a window."""
        frame = self._waiting[0]
        if len(frame.samples) > self._window and frame.rows > 1:
            rows = max(self._window * frame.rows // len(frame.samples), 1)
            cut = rows * len(frame.samples) // frame.rows
            start_s = frame.start_s + rows / frame.rate_hz
            self._waiting[0] = replace(frame, start_s=start_s, samples=frame.samples[cut:])
            self._waiting.appendleft(frame := replace(frame, samples=frame.samples[:cut]))
        if frame.gateway:
            frame = replace(
                frame, gateway=replace(frame.gateway, clock_s=self._clock(frame.turbine))
            )
        return encode_frame(replace(frame, simulated=self._simulated))

    def _note_answer(self, _: object) -> None:
        self._answered_s = time.monotonic()

    def _produce(self, topic: str, turbine: str, value: bytes) -> Any:
        headers = self._keys.headers(turbine, topic, value)
        return self._producer.send(topic, key=turbine.encode(), value=value, headers=headers)

    def flush(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        self.pump()
        while self.undelivered and time.monotonic() < deadline:
            time.sleep(0.005)
            self.pump()
        return not self.undelivered

    def close(self) -> None:
        close_producer(self._producer, 1)
