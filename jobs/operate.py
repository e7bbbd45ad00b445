"""An operator's side of a running fleet: reads come from Redis, and orders go through Kafka."""

import difflib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Final, Literal, cast

import msgspec
from msgspec.structs import replace
from redis import Redis

from ..connections.redis import connect_redis, redis_errors
from ..connections.topics import partition_of
from ..report.trace import Trace
from ..schemas.errors import InputError
from ..schemas.operations import Action, AuditEntry, Control, TrimStatus
from ..schemas.settings import Settings, TurbineSettings
from ..schemas.settings.root import with_tolerance
from ..schemas.settings.turbine import TOLERANCES
from ..schemas.status import DEFAULTS, FleetStatus, urgency
from ..streams.detect.state import DetectState
from ..streams.state_codec import StateCodec
from ..streams.worker.fleet_view import FleetView
from ..streams.worker.keys import Keys
from ..streams.worker.presence import published_settings, workers
from ..streams.worker.store import Store
from .halt import halt_fleet, halt_turbine, new_order, resume_fleet, send

REJECTIONS_SHOWN_S: Final = 14 * 86_400
STILL_SENDING_S: Final = 600.0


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

    def settings(self) -> Settings:
        """The workers', with the site and the tolerances that this side's own settings give."""
        own, heard = self._settings, workers(self._redis, self._keys, time.time())
        theirs = published_settings(self._redis, self._keys, heard[0]) if heard else None
        if theirs is None:
            return own

        def merged(name: str) -> TurbineSettings:
            given = {key: getattr(own.for_turbine(name), key) for key in TOLERANCES}
            stated = {k: v for k, v in given.items() if v != getattr(DEFAULTS.turbine, k)}
            return replace(theirs.for_turbine(name), **stated)

        return replace(
            theirs,
            site=theirs.site if own.site == DEFAULTS.site else own.site,
            turbine=merged(""),
            turbines={name: merged(name) for name in theirs.turbines | own.turbines},
        )

    def status(self, turbine: str | None = None) -> FleetStatus:
        """Every turbine, the worst first, or one that must be known."""
        return self.overview(turbine)[0]

    def overview(
        self, turbine: str | None = None, tolerance_deg: float | None = None
    ) -> tuple[FleetStatus, list[Trace]]:
        """With the same turbines as reports take them. One alone comes with its history."""
        if turbine is not None:
            self.require(turbine)
        now_s, settings = time.time(), with_tolerance(self.settings(), tolerance_deg)
        diagnoses, trims = self.view.diagnoses(turbine), self.view.trim_statuses(turbine)
        senders = self.view.rejected(now_s - REJECTIONS_SHOWN_S)
        rejected = {one.turbine: one for one in senders if turbine in (None, one.turbine)}
        traces = [
            Trace.live(name, settings, diagnoses.get(name), trims.get(name), now_s)
            for name in (diagnoses.keys() | trims.keys() if turbine is None else [turbine])
        ]
        for trace in traces:
            trace.rejected = rejected.get(trace.turbine)
            if turbine is not None:
                trace.recall(self.view.history(turbine))
        pairs = sorted(((trace.now, trace) for trace in traces), key=lambda p: urgency(p[0]))
        heard = workers(self._redis, self._keys, now_s)
        watched = {key for one in heard if one.alive for key in one.partitions}
        status = FleetStatus(
            halt=self.view.halt(),
            queue=self.view.queue(),
            turbines=[now for now, _ in pairs],
            workers=heard,
            unwatched_partitions=sorted(set(range(self.view.partitions() or 0)) - watched),
            rejected=list(rejected.values()),
        )
        return status, [trace for _, trace in pairs]

    def detection_states(self) -> Iterator[tuple[str, DetectState]]:
        """Each turbine's, but for any that a worker of this release has yet to take over."""
        codec, redis = StateCodec(DetectState), cast(Any, self._redis)
        for partition in range(self.view.partitions() or 0):
            for name, stored in redis.hgetall(self._keys.states("detect", partition)).items():
                with suppress(msgspec.DecodeError):
                    yield name.decode(), codec.decode(stored)

    def knows(self, turbine: str) -> bool:
        heard = self.view.diagnoses(turbine) or self.view.trim_statuses(turbine)
        return bool(heard or self._redis.hexists(self._keys.rejected, turbine))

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

    def check_forgetting(self, turbine: str) -> None:
        (known,) = self.status(turbine).turbines
        if known.trimming and known.trimming.needs_slot:
            raise InputError(
                f"{turbine!r} is being trimmed, and would keep its probe. Halt it first, and wait "
                "until `rotortrim status` shows that it has gone back."
            )
        held = known.trimming and (known.trimming.halted or known.trimming.failed)
        if held and known.data_age_s is not None and known.data_age_s < STILL_SENDING_S:
            raise InputError(
                f"{turbine!r} still sends data, so it would come back without its halt. Stop its "
                "gateway, and try again in ten minutes."
            )

    def order(
        self, action: Action, turbine: str, by: str, wait_s: float, **fields: Any
    ) -> AuditEntry | None:
        """Give an order. A worker's answer, or None while the order waits in Kafka."""
        if action == "halt":
            return self.answer(halt_turbine(self._settings, turbine, by, **fields)[0], wait_s)
        order = new_order(action, turbine, by, **fields)
        earlier = [halt for halt in self.view.waiting_halts() if halt.turbine == turbine]
        send(self._kafka, order)
        if action == "resume":
            self.view.remove_halts(earlier)
        answer = self.answer(order, wait_s)
        if answer and answer.event in ("order_refused", "approval_ignored"):
            raise InputError(f"{turbine!r}: {answer.detail}")
        return answer

    def answer(self, order: Control, wait_s: float) -> AuditEntry | None:
        deadline_s = time.monotonic() + wait_s
        while not (entry := self.view.answer(order)) and time.monotonic() < deadline_s:
            time.sleep(0.1)
        # Each stage commits for itself, and ``status`` should show the order's whole effect.
        while entry and not self._all_obeyed(order) and time.monotonic() < deadline_s:
            time.sleep(0.05)
        return entry

    def _all_obeyed(self, order: Control) -> bool:
        if order.action == "forget":
            return not self.view.diagnoses(order.turbine)
        partition = partition_of(order.turbine, self.view.partitions() or 1)
        return self._store.has_obeyed("rebalance", partition, order)

    def order_fleet(self, action: Literal["halt", "resume"], by: str, why: str = "") -> None:
        if action == "halt":
            halt_fleet(self._settings, by, why)
        else:
            resume_fleet(self._settings, self.view, by, why)
