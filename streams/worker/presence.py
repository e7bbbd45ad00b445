"""The workers' signs of life, and the settings that they run on."""

import hashlib
import os
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Final

import msgspec
from msgspec.structs import replace
from redis import Redis

from ...schemas.settings import Settings
from ...schemas.status import WorkerStatus
from .keys import Keys

ALIVE_S: Final = 20.0
"""A worker tells each second, unless a long batch or a rebalance holds it up."""
FORGOTTEN_S: Final = 120.0


class Presence:
    """One worker's."""

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis: Any = redis
        self._keys = Keys(settings.kafka.prefix)
        self._id = f"{socket.gethostname()}/{os.getpid()}"
        self.use(settings)

    def use(self, settings: Settings) -> None:
        shown = ("mode", "site", "detection", "trim", "turbine", "turbines")
        self._settings = msgspec.json.encode({name: getattr(settings, name) for name in shown})
        self._digest = hashlib.sha256(self._settings).hexdigest()[:16]

    def tell(self, partitions: Iterable[int], problem: str, alive: bool = True) -> None:
        keys, now_s = self._keys, time.time()
        own = WorkerStatus(
            id=self._id,
            seen_s=now_s,
            alive=alive,
            partitions=tuple(sorted(partitions)),
            settings=self._digest,
            settings_problem=problem,
        )
        pipe = self._redis.pipeline(transaction=False)
        pipe.hset(keys.workers, self._id, msgspec.json.encode(own))
        _, stored, digests = pipe.hvals(keys.workers).hkeys(keys.settings).execute()
        others = _decoded(stored)
        if gone := [other.id for other in others if other.seen_s < now_s - FORGOTTEN_S]:
            pipe.hdel(keys.workers, *gone)
        if self._digest.encode() not in digests:
            pipe.hset(keys.settings, self._digest, self._settings)
        if unused := set(digests) - {other.settings.encode() for other in others}:
            pipe.hdel(keys.settings, *unused)
        pipe.execute()


def workers(redis: Any, keys: Keys, now_s: float) -> list[WorkerStatus]:
    """Those at work, or else the last that were. The one heard last comes first."""
    found = [
        replace(one, alive=one.alive and now_s - one.seen_s < ALIVE_S)
        for one in sorted(_decoded(redis.hvals(keys.workers)), key=lambda one: -one.seen_s)
    ]
    return [one for one in found if one.alive] or found


def published_settings(redis: Any, keys: Keys, worker: WorkerStatus) -> Settings | None:
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(redis.hget(keys.settings, worker.settings) or b"", type=Settings)
    return None


def _decoded(stored: Iterable[bytes]) -> list[WorkerStatus]:
    found = []
    for data in stored:
        with suppress(msgspec.DecodeError):
            found.append(msgspec.json.decode(data, type=WorkerStatus))
    return found
