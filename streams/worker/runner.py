"""One stage over all of a worker's partitions: records in, commits out. It does no I/O."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple

from ...connections.topics import Topics, partition_of
from ...schemas.base import FORGOTTEN, Message, Output, Tally
from ...schemas.codec import decode, encode
from ...schemas.diagnoses import Alarm, Diagnosis
from ...schemas.operations import FLEET_KEY, AuditEntry, Control, TrimStatus
from ...schemas.rejections import Rejection, Unusable
from ...schemas.status import Rejected
from ..stage import Conditions, Stage
from .intake import Intake
from .machine import Encoded, Machine
from .memory import Memo
from .records import Fetched, Record
from .routes import Route, destinations
from .shard import Shard
from .store import Commit, Outbox, Progress
from .trend import is_due

_offset = attrgetter("offset")


class StageFailed(Exception):
    """The states in memory are spoilt. Loaded again, the same records are stepped with care."""

    def __init__(self, partitions: set[int]) -> None:
        super().__init__(partitions)
        self.partitions = partitions


class Result(NamedTuple):
    commit: Commit
    outputs: list[Output]


class StageRunner:
    def __init__(self, route: Route, topics: Topics, partitions: int, max_turbines: int) -> None:
        self.route = route
        self.name = route.stage.name
        self.shards: dict[int, Shard] = {}
        self.events: Counter[str] = Counter()
        """Irregularities met since the caller last cleared them."""
        self._machine = Machine(route.stage)
        self._homes: dict[str, int] = {}
        self._careful_until: dict[int, dict[str, int]] = {}
        self._control, self._memory, self._frames = topics.control, topics.memory, topics.frames
        self._destinations = destinations(topics)
        self._partitions = partitions
        self._max_turbines = max_turbines

    def adopt(self, shard: Shard, states: dict[str, bytes]) -> None:
        self.shards[shard.claim.partition] = shard
        # So that shards that are taken over together do not come due together.
        shard.saved_at_s -= self.route.checkpoint_s * shard.claim.partition / self._partitions
        for turbine, data in states.items():
            shard.turbines.add(turbine)
            self._homes[turbine] = shard.claim.partition
            if not self._machine.load(turbine, data):
                self.events["damaged_state"] += 1
            elif self.route.keepsake:
                shard.remembered[turbine] = self.route.keepsake(self._machine.states[turbine])

    def drop(self, partition: int) -> None:
        shard = self.shards.pop(partition, None)
        for turbine in shard.turbines if shard else ():
            del self._homes[turbine]
            self._machine.states.pop(turbine, None)

    def portions(self, batch: Sequence[Fetched]) -> Iterator[list[Fetched]]:
        """A batch in the order of reading, cut to what one commit may hold."""
        most, portion, held = self.route.records_a_commit, [], 0
        for part in self._in_order(batch):
            while most and held + len(part.records) > most:
                first, part = part.split(most - held)
                yield [*portion, first]
                portion, held = [], 0
            portion.append(part)
            held += len(part.records)
        yield portion

    def process(
        self,
        batch: Sequence[Fetched],
        conditions: Sequence[Conditions] = (),
        orders: Sequence[Control] = (),
        save_all: bool = False,
    ) -> list[Result]:
        """Step the stage over a batch, after ``orders``, and say what each shard must commit."""
        careful = any(self._needs_care(partition) for partition in self.shards)
        muted, fresh = Intake(self._admit, self._homes), Intake(self._admit, self._homes)
        touched = self._read(batch, muted, fresh)
        orders = [order for order in orders if self._takes(order)]
        touched |= {self._homes[order.turbine] for order in orders}
        due = self._due(0 if save_all else self.route.checkpoint_s, touched)
        touched |= due
        try:
            self._machine.step(muted.messages, conditions, careful)
            messages: list[Message] = [*orders, *fresh.messages]
            outputs, failures = self._machine.step(messages, conditions, careful)
            states = {key: self._machine.save(self.shards[key].changed) for key in due}
        except Exception as error:
            self._careful_until |= {key: dict(self.shards[key].position) for key in touched}
            raise StageFailed(touched) from error
        fresh.reject(failures)
        if failures:
            self.events["stage_error"] += len(failures)
        results = {key: self._result(self.shards[key], states.get(key)) for key in touched}
        for rejection in fresh.rejections:
            self._file(results[rejection.partition or 0], (rejection, encode(rejection)))
        for encoded in outputs:
            self._file(results[self._homes[encoded[0].turbine]], encoded)
        for commit, _ in results.values():
            self._forget(commit)
        return list(results.values())

    def use(self, stage: Stage[Any, Any]) -> None:
        """Go on with the same stage under other settings."""
        self._machine.stage = stage

    def _due(self, interval_s: float, touched: set[int]) -> set[int]:
        """Those that cannot wait, and one other: all at once would stall the alarms."""
        due = {key: one for key, one in self.shards.items() if one.checkpoint_due(interval_s)}
        first = sorted(due, key=lambda key: (not due[key].urgent, due[key].saved_at_s))[:1]
        may_trail = self.route.checkpoint_s > 0
        return {*first, *(key for key in touched & due.keys() if due[key].urgent or not may_trail)}

    def _takes(self, order: Control) -> bool:
        """Make room for an order that came by another way than its topic."""
        partition = partition_of(order.turbine, self._partitions)
        if partition in self.shards and order.turbine not in self._homes:
            with suppress(Unusable):
                self._admit(order.turbine, partition)
        if order.turbine not in self._homes:
            return False
        self.shards[partition].changed.add(order.turbine)
        self.shards[partition].urgent = True
        return True

    def _in_order(self, batch: Sequence[Fetched]) -> list[Fetched]:
        return [part for topic in self.route.inputs for part in batch if part.topic == topic]

    def _read(self, batch: Sequence[Fetched], muted: Intake, fresh: Intake) -> set[int]:
        """Take in the records that each shard has yet to see. Returns the partitions that moved."""
        touched = set()
        for part in self._in_order(batch):
            topic, read = part.topic, self.route.inputs[part.topic]
            shard, records = self.shards.get(part.partition), part.records
            if shard is None or not part.since <= shard.position[topic] < part.until:
                continue
            start = bisect_left(records, shard.position[topic], key=_offset)
            done = max(start, bisect_left(records, shard.progress.done[topic], key=_offset))
            if part.expired and shard.position[topic] < part.since + part.expired:
                self.events["offset_gap"] += 1
            for intake, some in ((muted, records[start:done]), (fresh, records[done:])):
                if topic == self._control:
                    some = _standing_orders(some, shard.progress)
                shard.changed |= intake.read(topic, part.partition, some, read)
            shard.advance(part)
            if topic == self._control:
                read_ms, restored = shard.bookmark(topic).time_ms or 0, shard.progress.restored
                shard.progress.restored = {k: ms for k, ms in restored.items() if ms > read_ms}
            touched.add(part.partition)
        return touched

    def _admit(self, turbine: str, partition: int) -> None:
        home = self._homes.get(turbine)
        if home is None:
            home = partition_of(turbine, self._partitions)
        if home != partition:
            raise Unusable(
                "wrong_partition",
                f"{turbine!r} belongs on partition {home}. Key each record with the turbine's id, "
                "and use the murmur2 partitioner.",
            )
        turbines = self.shards[partition].turbines
        if len(turbines) >= self._max_turbines:
            raise Unusable(
                "too_many_turbines",
                f"The partition has worker.max_turbines_per_partition, {self._max_turbines}.",
            )
        turbines.add(turbine)
        self._homes[turbine] = partition

    def _needs_care(self, partition: int) -> bool:
        position = self.shards[partition].position
        return any(
            position[key] < end for key, end in self._careful_until.get(partition, {}).items()
        )

    def _result(self, shard: Shard, states: dict[str, bytes] | None) -> Result:
        commit = Commit(shard.claim, shard.progress, Outbox({}, shard.marks), states or {})
        result = Result(commit, [])
        if states is not None:
            for turbine in sorted(shard.turbines if shard.retell else ()):
                if state := self._machine.states.get(turbine):
                    for message in self.route.standing(state):
                        self._file(result, (message, encode(message)))
            if self._memory in shard.marks and (memos := self._memos(shard, states)):
                commit.outbox.records[self._memory] = memos
            shard.note_checkpoint()
        return result

    def _memos(self, shard: Shard, changed: dict[str, bytes]) -> list[tuple[bytes, bytes]]:
        keepsake, states, memos = self.route.keepsake, self._machine.states, []
        if keepsake is None:
            return memos
        orders_ms = shard.bookmark(self._control).time_ms or 0
        for turbine in shard.turbines & states.keys() if shard.retell else changed:
            dear, kept = keepsake(states[turbine]), shard.remembered.get(turbine)
            if dear != kept or (shard.retell and dear is not None):
                shard.remembered[turbine] = dear
                data = changed.get(turbine) or self._machine.save({turbine})[turbine]
                until_ms = max(orders_ms, shard.progress.restored.get(turbine, 0))
                memo = Memo(stage=self.name, turbine=turbine, state=data, orders_ms=until_ms)
                memos.append(memo.record())
        return memos

    def _file(self, result: Result, encoded: Encoded) -> None:
        """Put one output wherever its kind belongs."""
        output, data = encoded
        commit, turbine = result.commit, output.turbine
        result.outputs.append(output)
        if topic := self._destinations.get(type(output)):
            commit.outbox.records.setdefault(topic, []).append((turbine.encode(), data))
        if type(output) is self.route.latest:
            commit.latest[turbine] = data
        if isinstance(output, Diagnosis):
            if is_due(output):
                commit.trend.append((turbine, output.point()))
        elif isinstance(output, TrimStatus):
            commit.slots.append((turbine, int(output.needs_slot)))
        elif isinstance(output, AuditEntry):
            commit.audit.append((turbine, data))
        elif isinstance(output, Alarm):
            commit.alarms.append((turbine, data))
        elif isinstance(output, Rejection) and output.topic in (None, self._frames):
            before = commit.rejected.get(turbine)
            commit.rejected[turbine] = Rejected(
                turbine=turbine,
                count=1 + (before.count if before else 0),
                reason=output.reason,
                detail=output.detail,
                time_s=time.time(),
            )
        elif isinstance(output, Tally) and output.event == FORGOTTEN:
            commit.forgotten.append(turbine)
            commit.latest.pop(turbine, None)
            commit.slots[:] = (slot for slot in commit.slots if slot[0] != turbine)

    def _forget(self, commit: Commit) -> None:
        """Let go of those that have not come back within the batch."""
        shard = self.shards[commit.claim.partition]
        for turbine in {name for name in commit.forgotten if name not in self._machine.states}:
            shard.turbines.discard(turbine)
            del self._homes[turbine]
            if shard.remembered.pop(turbine, None) is not None and self._memory in shard.marks:
                memo = Memo(stage=self.name, turbine=turbine, state=b"")
                commit.outbox.records.setdefault(self._memory, []).append(memo.record())


def _standing_orders(records: Iterable[Record], progress: Progress) -> list[Record]:
    """The turbines' own orders. Most are void if they are from before a loss of state."""
    return [
        record
        for record in records
        if record.key != FLEET_KEY
        and record.timestamp
        >= progress.restored.get((record.key or b"").decode(errors="replace"), -1)
        and (record.offset >= progress.orders_from or _outlasts_state(record))
    ]


def _outlasts_state(record: Record) -> bool:
    try:
        return decode(record.value, Control).action in ("halt", "resume", "forget")
    except Unusable:
        return False
