"""Sending recorded frames to Kafka."""

import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import closing
from itertools import chain
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from ..connections.kafka import connect_producer, kafka_errors
from ..connections.signing import Keyring
from ..connections.topics import ensure_topics, topic_names
from ..schemas.codec import encode_frame
from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..schemas.settings.servers import KafkaSettings

UNCONFIRMED_FRAMES: Final = 1000
SEND_TIMEOUT_S: Final = 60


class Sent(NamedTuple):
    topic: str
    frames: int
    seconds: float
    end_s: float


def replay(
    frames: Iterable[Frame],
    kafka: KafkaSettings,
    speed: float | None = None,
    start_s: float | None = None,
) -> Sent:
    """Return once Kafka has every frame. ``speed`` paces them; ``start_s`` moves their clock."""
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is {speed}. Give a number over 0; 1 is real time.")
    if start_s is not None and not abs(start_s) < 1e11:
        raise InputError(f"--start is {start_s}. Give a time in seconds, such as Unix time.")
    frames = iter(frames)
    if (first := next(frames, None)) is None:
        raise InputError("The recordings hold no samples. Check them with `rotortrim inspect`.")
    shift_s = 0.0 if start_s is None else start_s - first.start_s
    ensure_topics(kafka)
    topic, keys = topic_names(kafka.prefix).frames, Keyring.of(kafka)
    count, seconds, end_s = 0, 0.0, 0.0
    unconfirmed: deque[Any] = deque()
    producer = connect_producer(kafka, linger_ms=20, batch_size=2**18)
    with kafka_errors(kafka), closing(producer):
        began_s = time.monotonic()
        for recorded in chain([first], frames):
            frame = replace(recorded, start_s=recorded.start_s + shift_s, gateway=None)
            count, seconds, end_s = count + 1, seconds + frame.rows / frame.rate_hz, frame.end_s
            if speed is not None:
                time.sleep(max(began_s + seconds / speed - time.monotonic(), 0))
            value = encode_frame(frame)
            headers = keys.headers(frame.turbine, topic, value)
            unconfirmed.append(producer.send(topic, value, frame.turbine.encode(), headers))
            if len(unconfirmed) > UNCONFIRMED_FRAMES:
                unconfirmed.popleft().get(SEND_TIMEOUT_S)
        for send in unconfirmed:
            send.get(SEND_TIMEOUT_S)
    return Sent(topic, count, seconds, end_s)
