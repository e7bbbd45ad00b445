"""Which topics each stage reads, and where each kind of output goes."""

from collections.abc import Callable, Iterable
from typing import Any, Final, NamedTuple

from ...connections.signing import Keyring
from ...connections.topics import Topics
from ...schemas.base import Message
from ...schemas.codec import decode, decode_frame
from ...schemas.commands import Ack, Command
from ...schemas.diagnoses import Alarm, Diagnosis
from ...schemas.features import Features
from ...schemas.fleet import Fleet
from ...schemas.frames import Frame
from ...schemas.operations import AuditEntry, Control, TrimStatus
from ...schemas.rejections import Rejection
from ..detect.stage import DetectStage
from ..features.stage import FeaturesStage
from ..rebalance.stage import RebalanceStage
from ..stage import Stage
from .memory import detection_keepsake, trimming_keepsake
from .records import Record

Reader = Callable[[Record], Message]

BLOCKS_A_COMMIT: Final = 300  # our choice; their states come to about 10 MB
SIGNED_WITHIN_S: Final = 30.0  # our choice
"""A frame that Kafka took later than this after its signing counts as that much older."""


class Route(NamedTuple):
    stage: Stage[Any, Any]
    inputs: dict[str, Reader]
    """By topic, in the order in which a batch gives them to the stage: orders come first."""
    latest: type[Diagnosis | TrimStatus] | None = None
    """The output of which each turbine's last is kept for operators."""
    checkpoint_s: float = 0.0
    """How long the stored state may trail. Only for a stage whose one input alone decides it."""
    records_a_commit: int | None = None
    """For a stage whose states are far larger than its inputs, so that a fetch bounds nothing."""
    keepsake: Callable[[Any], object] | None = None
    """Of a state. When it changes, the state is copied to the memory topic."""
    standing: Callable[[Any], Iterable[Message]] = lambda _: ()
    """Of a state: the messages that must not be lost with a topic's records."""


def routes(fleet: Fleet, topics: Topics) -> list[Route]:
    """The last stage first, so that no alarm or command waits for a batch of frames."""
    keys = Keyring.of(fleet.settings.kafka)
    orders = {topics.control: _reader(Control)}
    answers = {topics.acks: _ack_reader(keys, topics.acks), topics.diagnoses: _reader(Diagnosis)}
    return [
        Route(RebalanceStage(fleet), orders | answers, TrimStatus, keepsake=trimming_keepsake),
        Route(
            DetectStage(fleet),
            orders | {topics.features: _reader(Features)},
            Diagnosis,
            records_a_commit=BLOCKS_A_COMMIT,
            keepsake=detection_keepsake,
            standing=lambda state: [each.alarm for each in state.standing],
        ),
        Route(
            FeaturesStage(fleet),
            {topics.frames: _frame_reader(keys, topics.frames)},
            checkpoint_s=fleet.settings.worker.checkpoint_s,
        ),
    ]


def destinations(topics: Topics) -> dict[type, str]:
    return {
        Features: topics.features,
        Diagnosis: topics.diagnoses,
        Alarm: topics.alarms,
        Command: topics.commands,
        AuditEntry: topics.audit,
        Rejection: topics.rejected,
    }


def _reader(kind: type[Message]) -> Reader:
    return lambda record: decode(record.value, kind)


def _ack_reader(keys: Keyring, topic: str) -> Reader:
    def read(record: Record) -> Ack:
        ack = decode(record.value, Ack)
        if ack.turbine in keys:
            keys.verify(ack.turbine, topic, record.value or b"", record.headers)
        return ack

    return read


def _frame_reader(keys: Keyring, topic: str) -> Reader:
    any_keys = bool(keys)

    def read(record: Record) -> Frame:
        frame = decode_frame(record.value)
        frame.received_s = record.timestamp / 1000
        if any_keys and frame.turbine in keys:
            signed_s = keys.verify(frame.turbine, topic, record.value or b"", record.headers)
            # So that frames copied from the wire and sent again are never live data.
            frame.received_s = min(frame.received_s, signed_s + SIGNED_WITHIN_S)
        return frame

    return read
