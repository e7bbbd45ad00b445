"""What Redis knows of the fleet as a whole: its halt, its slots, and each turbine's latest news."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Final, TypeVar

from msgspec import Struct
from msgspec.structs import replace
from redis import Redis

from ...connections.redis import confirmed
from ...schemas.base import Message
from ...schemas.codec import decode, encode
from ...schemas.diagnoses import Alarm, Diagnosis
from ...schemas.history import History
from ...schemas.operations import AuditEntry, Control, FleetOrder, TrimStatus
from ...schemas.rejections import Unusable
from ...schemas.status import Rejected
from . import trend
from .keys import Keys
from .store import stored_partitions

M = TypeVar("M", bound=Message)
S = TypeVar("S", bound=Struct)

_SEND_TO_BACK: Final = """
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
if last then redis.call('ZADD', KEYS[1], 'XX', last + 1, ARGV[1]) end
"""


class FleetView:
    def __init__(self, redis: Redis, prefix: str, replicas: int = 0) -> None:
        self._redis: Any = redis
        self._replicas = replicas
        self._keys = Keys(prefix)

    def queue(self, count: int = 0) -> list[str]:
        """The turbines that need a slot, in order of asking: the first ``count``, or all."""
        return [name.decode() for name in self._redis.zrange(self._keys.slots, 0, count - 1)]

    def send_to_back(self, turbine: str) -> None:
        self._redis.eval(_SEND_TO_BACK, 1, self._keys.slots, turbine)

    def halt(self) -> FleetOrder | None:
        """The order that halts the fleet now, if any."""
        return next((order for order in self.orders(1) if order.action == "halt"), None)

    def orders(self, count: int = 0) -> list[FleetOrder]:
        """The fleet's last ``count`` orders, or all."""
        stored = self._redis.lrange(self._keys.fleet_orders, -count, -1)
        return [decode(order, FleetOrder) for order in stored]

    def record(self, order: FleetOrder) -> bool:
        """Put an order in force, unless it or a later one already is."""
        key = self._keys.fleet_orders

        def append(pipe: Any) -> bool:
            last = pipe.lindex(key, -1)
            later = last is None or decode(last, FleetOrder).time_s < order.time_s
            pipe.multi()
            if later:
                pipe.rpush(key, encode(order))
            return later

        # With no script, so that operators need no right to run one.
        return self._redis.transaction(append, key, value_from_callable=True)

    def waiting_halts(self) -> list[Control]:
        """Of single turbines, which no worker has carried out yet."""
        orders = readable(self._redis.hvals(self._keys.halts), Control)
        return [order for order in orders if order.action == "halt"]

    def leave_halt(self, order: Control) -> None:
        self._redis.hset(self._keys.halts, order.id, encode(order))

    def remove_halts(self, orders: Sequence[Control]) -> None:
        if orders:
            self._redis.hdel(self._keys.halts, *(order.id for order in orders))

    def await_replicas(self) -> None:
        """Raise unless they have what this client has written."""
        confirmed(self._redis.pipeline(transaction=False), self._replicas)

    def partitions(self) -> int | None:
        """None until a worker has run."""
        return stored_partitions(self._redis, self._keys)

    def diagnoses(self, turbine: str | None = None) -> dict[str, Diagnosis]:
        """The latest of one turbine or of all."""
        return self._latest("detect", Diagnosis, turbine)

    def trim_statuses(self, turbine: str | None = None) -> dict[str, TrimStatus]:
        return self._latest("rebalance", TrimStatus, turbine)

    def audit(self, turbine: str) -> list[AuditEntry]:
        stored = self._redis.lrange(self._keys.audit(turbine), 0, -1)
        return [decode(entry, AuditEntry) for entry in stored]

    def audited(self) -> list[str]:
        """The turbines that have an audit trail, forgotten ones too."""
        start = self._keys.audit("")
        keys = self._redis.scan_iter(f"{start}*", count=2000)
        return sorted({key.decode().removeprefix(start) for key in keys})

    def answer(self, order: Control) -> AuditEntry | None:
        """The entry by which a worker has answered an order."""
        entries = readable(self._redis.lrange(self._keys.audit(order.turbine), -50, -1), AuditEntry)
        return next((entry for entry in entries if entry.order == order.id), None)

    def history(self, turbine: str) -> History:
        latest = self.diagnoses(turbine).get(turbine)
        revisions = readable(self._redis.lrange(self._keys.alarms(turbine), 0, -1), Alarm)
        alarms = {alarm.id: alarm for alarm in (*revisions, *(latest.alarms if latest else ()))}
        stored = self._redis.hvals(self._keys.trend(turbine))
        return History(
            turbine=turbine,
            alarms=tuple(alarms.values()),
            trend=trend.points(stored, latest and latest.point()),
            events=tuple(self.audit(turbine)),
        )

    def rejected(self, since_s: float) -> list[Rejected]:
        counts = self._redis.hgetall(self._keys.rejected_counts)
        found = readable(self._redis.hvals(self._keys.rejected), Rejected)
        return [
            replace(one, count=int(counts.get(one.turbine.encode(), one.count)))
            for one in sorted(found, key=lambda one: one.turbine)
            if one.time_s >= since_s
        ]

    def _latest(self, stage: str, kind: type[M], turbine: str | None) -> dict[str, M]:
        found: dict[str, M] = {}
        for partition in range(self.partitions() or 0):
            key = self._keys.latest(stage, partition)
            stored = self._redis.hvals(key) if turbine is None else [self._redis.hget(key, turbine)]
            found |= {message.turbine: message for message in readable(stored, kind)}
        return found


def readable(stored: Iterable[bytes | None], kind: type[S]) -> list[S]:
    """One turbine's unreadable message must not hide the others'."""
    messages = []
    for data in stored:
        with suppress(Unusable):
            messages.append(decode(data, kind))
    return messages
