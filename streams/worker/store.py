"""The Redis store. A shard is one stage's share of one partition, and has one owner at a time."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Final, NamedTuple

import msgspec
from redis import Redis

from ...connections.bookmarks import Bookmark
from ...connections.redis import confirmed
from ...schemas.diagnoses import TrendPoint
from ...schemas.errors import InputError
from ...schemas.operations import Control
from ...schemas.status import Rejected
from .keys import Keys
from .trend import places

LAYOUT_VERSION: Final = 1
AUDIT_ENTRIES_KEPT: Final = 10_000
ALARM_REVISIONS_KEPT: Final = 2000
REJECTED_SENDERS_KEPT: Final = 10_000

_EMPTY_OUTBOX: Final = """
if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then
  redis.call('HSET', KEYS[1], 'outbox', '')
end
"""


class Progress(msgspec.Struct):
    """The next offset to read, by topic."""

    done: dict[str, int]
    """Earlier records have put out all that they ever will."""
    saved: dict[str, int]
    """The stored states stand here. From here to ``done``, a new owner reads with outputs muted."""
    orders_from: int = 0
    """Of the orders before this offset, which Redis forgot, only halts and resumes count."""
    restored: dict[str, int] = {}
    """For a turbine whose state came back from Kafka: it holds the orders before this time."""
    bookmarks: dict[str, Bookmark] = {}
    """Which log each of these offsets is of. For an output topic, how far it was written."""


class Outbox(msgspec.Struct):
    """Committed records that Kafka may not have yet. All are for the shard's own partition."""

    records: dict[str, list[tuple[bytes, bytes]]]
    """Keys and values, by topic."""
    marks: dict[str, int]
    """By topic, an offset before which none of them can stand."""


@dataclass
class Claim:
    stage: str
    partition: int
    owner: str
    """Unique to this claim. The next claim replaces it, which fences this one."""
    commits: int


class Stored(NamedTuple):
    claim: Claim
    progress: Progress | None
    outbox: Outbox | None
    states: dict[str, bytes]
    latest: list[bytes]


@dataclass
class Commit:
    """All that one batch did to one shard."""

    claim: Claim
    progress: Progress
    outbox: Outbox
    states: dict[str, bytes] = field(default_factory=dict)
    latest: dict[str, bytes] = field(default_factory=dict)
    slots: list[tuple[str, int]] = field(default_factory=list)
    """Turbines that now need a slot (1) or no longer do (0)."""
    audit: list[tuple[str, bytes]] = field(default_factory=list)
    alarms: list[tuple[str, bytes]] = field(default_factory=list)
    trend: list[tuple[str, TrendPoint]] = field(default_factory=list)
    rejected: dict[str, Rejected] = field(default_factory=dict)
    forgotten: list[str] = field(default_factory=list)
    """These go before all else is written."""


class _Orders(msgspec.Struct):
    orders: list[str] = []


class Store:
    def __init__(self, redis: Redis, prefix: str, replicas: int = 0) -> None:
        """A write counts only once ``replicas`` have it, so that a failover cannot undo it."""
        self._redis: Any = redis
        self._replicas = replicas
        self._keys = Keys(prefix)
        folder = Path(__file__).parent
        self._claim = (folder / "claim.lua").read_text()
        self._commit = (folder / "commit.lua").read_text()

    def check_layout(self, partitions: int) -> None:
        """Record how the state is laid out, or refuse state that is laid out otherwise."""
        pipe = self._redis.pipeline()
        pipe.hsetnx(self._keys.layout, "version", LAYOUT_VERSION)
        pipe.hsetnx(self._keys.layout, "partitions", partitions)
        pipe.execute()
        stored = stored_partitions(self._redis, self._keys)
        if stored not in (None, partitions):
            raise InputError(
                f"Redis holds state for {stored} partitions, but the topics have {partitions}, so "
                f"turbines have moved. Stop the workers and run: rotortrim repartition {partitions}"
            )

    def claim(self, stage: str, partition: int, generation: int, overrule: bool) -> Stored | None:
        """Take a shard over and read it. None if a later generation of the group has it."""
        owner = uuid.uuid4().hex
        shard, states, latest = self._shard_keys(stage, partition)
        pipe = self._redis.pipeline(transaction=False)
        pipe.eval(self._claim, 1, shard, owner, generation, int(overrule))
        (reply,) = confirmed(pipe, self._replicas)
        if not reply:
            return None
        commits, progress, outbox = reply
        # In pieces, so as not to block Redis. If another writes meanwhile, our next commit fails.
        return Stored(
            Claim(stage, partition, owner, commits),
            _progress(progress),
            msgspec.msgpack.decode(outbox, type=Outbox) if outbox else None,
            {name.decode(): state for name, state in self._redis.hscan_iter(states, count=500)},
            [message for _, message in self._redis.hscan_iter(latest, count=500)],
        )

    def commit(self, commits: Sequence[Commit]) -> list[Claim]:
        """Write each commit whole or not at all. Returns the claims that no longer hold."""
        pipe = self._redis.pipeline(transaction=False)
        for commit in commits:
            claim, writes = commit.claim, list(self._writes(commit))
            keys = [
                *self._shard_keys(claim.stage, claim.partition),
                *(self._keys.slots, self._keys.rejected, self._keys.rejected_counts),
                *(write[1] for write in writes),
            ]
            pipe.eval(self._commit, len(keys), *keys, *_arguments(commit, writes))
        replies = list(zip(commits, confirmed(pipe, self._replicas), strict=True))
        for commit, held in replies:
            commit.claim.commits += held
        return [commit.claim for commit, held in replies if not held]

    def empty_outboxes(self, claims: Sequence[Claim]) -> None:
        pipe = self._redis.pipeline(transaction=False)
        for claim in claims:
            pipe.eval(_EMPTY_OUTBOX, 1, self._keys.shard(claim.stage, claim.partition), claim.owner)
        pipe.execute()

    def broken(self, claims: Sequence[Claim]) -> list[Claim]:
        """Those that another has taken over, or whose commits Redis has lost."""
        pipe = self._redis.pipeline(transaction=False)
        for claim in claims:
            pipe.hmget(self._keys.shard(claim.stage, claim.partition), "owner", "commit")
        return [
            claim
            for claim, (owner, commits) in zip(claims, pipe.execute(), strict=True)
            if (owner, int(commits or 0)) != (claim.owner.encode(), claim.commits)
        ]

    def progress(self, stage: str, partition: int) -> Progress | None:
        return _progress(self._redis.hget(self._keys.shard(stage, partition), "progress"))

    def has_obeyed(self, stage: str, partition: int, order: Control) -> bool:
        """Read from the turbine's state, since an offset may be one of another log."""
        stored = self._redis.hget(self._keys.states(stage, partition), order.turbine)
        with suppress(msgspec.DecodeError):
            seen = msgspec.msgpack.decode(stored or b"", type=_Orders)
            return order.id in seen.orders
        return False

    def disconnect(self) -> None:
        """After a failure the server may be a replica, and its name may lead to another."""
        self._redis.connection_pool.disconnect()

    def _writes(self, commit: Commit) -> Iterator[tuple[Any, ...]]:
        """Each a command, its key and its arguments."""
        keys, claim = self._keys, commit.claim
        for turbine in commit.forgotten:
            _, *hashes = self._shard_keys(claim.stage, claim.partition)
            for key in (*hashes, keys.rejected, keys.rejected_counts):
                yield "HDEL", key, turbine
            yield "ZREM", keys.slots, turbine
            if claim.stage == "detect":
                yield from (("DEL", key(turbine)) for key in (keys.alarms, keys.trend))
        for entries, key, kept in (
            (commit.audit, keys.audit, AUDIT_ENTRIES_KEPT),
            (commit.alarms, keys.alarms, ALARM_REVISIONS_KEPT),
        ):
            for turbine, entry in entries:
                yield "RPUSH", key(turbine), entry
                yield "LTRIM", key(turbine), -kept, -1
        for turbine, point in commit.trend:
            yield "HSET", keys.trend(turbine), *places(point)

    def _shard_keys(self, stage: str, partition: int) -> list[str]:
        names = (self._keys.shard, self._keys.states, self._keys.latest)
        return [name(stage, partition) for name in names]


def stored_partitions(redis: Any, keys: Keys) -> int | None:
    """How many partitions the stored state has, or None if there is none."""
    version, partitions = redis.hmget(keys.layout, "version", "partitions")
    if version is not None and int(version) > LAYOUT_VERSION:
        raise InputError(
            f"Redis holds state of layout {int(version)}, and this release reads layout "
            f"{LAYOUT_VERSION}. Upgrade rotortrim, or restore a backup from before the upgrade."
        )
    return None if partitions is None else int(partitions)


def _progress(stored: bytes | None) -> Progress | None:
    return msgspec.json.decode(stored, type=Progress) if stored else None


def _arguments(commit: Commit, writes: list[tuple[Any, ...]]) -> list[Any]:
    outbox = msgspec.msgpack.encode(commit.outbox) if commit.outbox.records else b""
    arguments = [commit.claim.owner, commit.claim.commits + 1]
    arguments += msgspec.json.encode(commit.progress), outbox, REJECTED_SENDERS_KEPT
    for command, _, *rest in writes:
        arguments += len(rest), command, *rest
    rejected = [(name, msgspec.json.encode(each)) for name, each in commit.rejected.items()]
    for pairs in (commit.states.items(), commit.latest.items(), commit.slots, rejected):
        arguments += len(pairs), *chain.from_iterable(pairs)
    return arguments
