"""An operator's side of a running fleet: reads come from Redis, and orders go through Kafka."""

import difflib
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, cast

import msgspec
from redis import Redis

from ..connections.redis import connect_redis, redis_errors
from ..connections.topics import partition_of
from ..schemas.errors import InputError
from ..schemas.operations import Control, TrimStatus
from ..schemas.settings import Settings
from ..schemas.status import FleetStatus, TurbineStatus, ranked
from ..streams.detect.state import DetectState
from ..streams.state_codec import StateCodec
from ..streams.worker.fleet_view import FleetView
from ..streams.worker.keys import Keys
from ..streams.worker.store import Store
from .halt import halt_fleet, halt_turbine, resume_fleet, send

Action = Literal["approve", "halt", "resume", "accept"]


@contextmanager
def control_room(settings: Settings) -> Iterator["ControlRoom"]:
    with connect_redis(settings.redis) as redis, redis_errors(settings.redis):
        yield ControlRoom(settings, redis)


class ControlRoom:
    def __init__(self, settings: Settings, redis: Redis) -> None:
        self._settings, self._kafka = settings, settings.kafka
        self._store = Store(redis, settings.kafka.prefix)
        self._redis, self._keys = redis, Keys(settings.kafka.prefix)
        self.view = FleetView(redis, settings.kafka.prefix)

    def status(self, turbine: str | None = None) -> FleetStatus:
        """Every turbine, the worst first, or one that must be known."""
        if turbine is not None:
            self.require(turbine)
        diagnoses, trims = self.view.diagnoses(turbine), self.view.trim_statuses(turbine)
        turbines = [
            TurbineStatus.of(name, diagnoses.get(name), trims.get(name), time.time())
            for name in diagnoses.keys() | trims.keys()
        ]
        return FleetStatus(
            halt=self.view.halt(), queue=self.view.queue(), turbines=ranked(turbines)
        )

    def detection_states(self) -> Iterator[tuple[str, DetectState]]:
        """Each turbine's, but for any that a worker of this release has yet to take over."""
        codec, redis = StateCodec(DetectState), cast(Any, self._redis)
        for partition in range(self.view.partitions() or 0):
            for name, stored in redis.hgetall(self._keys.states("detect", partition)).items():
                with suppress(msgspec.DecodeError):
                    yield name.decode(), codec.decode(stored)

    def knows(self, turbine: str) -> bool:
        return bool(self.view.diagnoses(turbine) or self.view.trim_statuses(turbine))

    def require(self, turbine: str) -> None:
        if not self.knows(turbine):
            close = difflib.get_close_matches(turbine, self.view.diagnoses(), n=1)
            hint = f"Did you mean {close[0]!r}?" if close else "`rotortrim status` lists them."
            raise InputError(
                f"No turbine {turbine!r} is known under {self._kafka.prefix!r}. {hint}"
            )

    def proposal(self, turbine: str, number: int | None) -> TrimStatus:
        """What awaits approval. With ``number``, it must be that very proposal."""
        self.require(turbine)
        status = self.view.trim_statuses(turbine).get(turbine)
        if status is None or status.phase != "awaiting_approval":
            raise InputError(
                f"{turbine!r} has nothing that awaits approval: its trimming is "
                f"{status.phase if status else 'idle'}. Only `supervised` mode makes proposals."
            )
        if number not in (None, status.proposal):
            raise InputError(
                f"{turbine!r} now has proposal {status.proposal}, not {number}. "
                "Look at it with `rotortrim status` first."
            )
        return status

    def order(
        self, action: Action, turbine: str, by: str, wait_s: float, proposal: int | None = None
    ) -> bool:
        """Give an order. True once a worker has carried it out; otherwise it waits in Kafka."""
        if action == "halt":
            return self.carried_out(halt_turbine(self._settings, turbine, by)[0], wait_s)
        name = uuid.uuid4().hex
        order = Control(turbine=turbine, action=action, id=name, by=by, proposal=proposal)
        earlier = [halt for halt in self.view.waiting_halts() if halt.turbine == turbine]
        send(self._kafka, order)
        if action == "resume":
            self.view.remove_halts(earlier)
        unmeasured = action == "accept" and not self.view.diagnoses(turbine)
        if not unmeasured and not self.carried_out(order, wait_s):
            return False
        if action == "accept" and not self.view.reference_accepted(turbine):
            raise InputError(
                f"{turbine!r} has too little data since its last change to take a reference from. "
                "Let it produce for ten more minutes, and try again."
            )
        return True

    def carried_out(self, order: Control, wait_s: float) -> bool:
        stage = "detect" if order.action == "accept" else "rebalance"
        deadline_s = time.monotonic() + wait_s
        while True:
            count = self.view.partitions()
            if count and self._store.has_obeyed(stage, partition_of(order.turbine, count), order):
                return True
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(0.1)

    def order_fleet(self, action: Literal["halt", "resume"], by: str) -> None:
        if action == "halt":
            halt_fleet(self._settings, by)
        else:
            resume_fleet(self._settings, self.view, by)
