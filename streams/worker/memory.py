"""The memory topic: a copy of the state that an operator made or a probe paid for."""

import math
from contextlib import suppress
from typing import Final, Literal, NamedTuple

import msgspec
from aiokafka import TopicPartition
from msgspec import Struct

from ...schemas.codec import decode, encode
from ...schemas.operations import FleetOrder
from ...schemas.rejections import Unusable
from ..detect.state import DetectState
from ..rebalance.state import RebalanceState
from .records import Record
from .topic_reader import TopicReader

FLEET: Final = b"fleet"
FIRST_AFTER_S: Final = 300.0  # our choice
"""What is measured after a change is copied after this long, and whenever that has doubled."""


class Memo(Struct, kw_only=True):
    version: Literal[1] = 1
    stage: str
    turbine: str
    state: bytes
    """As Redis has it. Empty for a turbine that was forgotten."""
    orders_ms: int = 0
    """The broker's time of the last order that the stage had read."""

    def record(self) -> tuple[bytes, bytes]:
        return f"{self.stage}:{self.turbine}".encode(), encode(self)


def detection_keepsake(state: DetectState) -> object:
    """Changes whenever the state is worth another copy. None while nothing in it is dear."""
    trimmed = state.monitor is not None and state.monitor.trimmed_s >= 0
    if not (trimmed or state.raised or state.last_order or state.reference_trim_deg is not None):
        return None
    doublings = int(math.log2(1 + max(state.clock_s - state.changed_s, 0) / FIRST_AFTER_S))
    alarms = tuple((each.alarm.id, each.alarm.revision) for each in state.standing)
    return state.last_order, state.accepting, state.stamped_trim_deg, alarms, doublings


def trimming_keepsake(state: RebalanceState) -> object:
    if not (state.orders or state.halted or state.sequence or state.outcome.phase != "idle"):
        return None
    outcome = state.outcome.phase, state.proven_moves, state.rest_until_s
    return state.halted, *state.orders[-1:], state.sequence, state.entries, *outcome


class Recalled(NamedTuple):
    memos: dict[tuple[str, str], Memo]
    """By stage and turbine."""
    fleet_orders: list[FleetOrder]


async def recall(reader: TopicReader, place: TopicPartition) -> Recalled:
    found = Recalled({}, [])

    def take(record: Record) -> None:
        with suppress(Unusable, msgspec.DecodeError):
            if record.key == FLEET:
                found.fleet_orders[:] = [decode(record.value, FleetOrder)]
            else:
                memo = decode(record.value, Memo)
                found.memos[memo.stage, memo.turbine] = memo
                if not memo.state:
                    del found.memos[memo.stage, memo.turbine]

    await reader.scan(place, 0, take)
    return found
