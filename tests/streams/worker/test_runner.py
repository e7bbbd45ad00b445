"""From records to commits, with no server."""

import time
from copy import deepcopy
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from rotortrim.connections import signing
from rotortrim.connections.signing import Keyring
from rotortrim.connections.topics import topic_names
from rotortrim.schemas.codec import decode, encode, encode_frame
from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.features import Features
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.operations import AuditEntry, Control
from rotortrim.schemas.rejections import Rejection
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.streams.stage import Conditions
from rotortrim.streams.worker.records import Fetched
from rotortrim.streams.worker.routes import routes
from rotortrim.streams.worker.runner import StageRunner
from rotortrim.streams.worker.shard import Shard
from rotortrim.streams.worker.steering import Steering
from rotortrim.streams.worker.store import Claim, Progress

TOPICS = topic_names("t")
FRAMES = SimulatedGateway("A", SimulatedTurbine()).frames(400, 1.0)
VALUES = [encode_frame(frame) for frame in FRAMES]


def start(stage="features", partitions=1, max_turbines=10, progress=None, states=None, fleet=None):
    (route,) = (one for one in routes(fleet or Fleet(), TOPICS) if one.stage.name == stage)
    runner = StageRunner(route, TOPICS, partitions, max_turbines)
    zeros = dict.fromkeys(route.inputs, 0)
    progress = deepcopy(progress) or Progress(zeros, dict(zeros))
    runner.adopt(Shard(Claim(stage, 0, "owner", 0), progress, {}), states or {})
    return runner


def fetched(values, first=0, topic=TOPICS.frames, since=None, keys=None):
    records = [
        SimpleNamespace(
            offset=offset, timestamp=1000 * offset, timestamp_type=1, key=key, value=value
        )
        for offset, (key, value) in enumerate(
            zip(keys or [b"A"] * len(values), values, strict=True), first
        )
    ]
    since = first if since is None else since
    return Fetched(topic, 0, since, records, first + len(records), first - since)


def sent(results, topic, kind):
    pairs = [pair for result in results for pair in result.commit.outbox.records.get(topic, [])]
    return [decode(value, kind) for _, value in pairs]


def blocks(results):
    return [(one.sequence, one.end_s) for one in sent(results, TOPICS.features, Features)]


def test_a_new_owner_catches_up_from_the_checkpoint_without_repeating_a_block():
    old = start()
    (saved,) = old.process([fetched(VALUES[:100])], save_all=True)
    (later,) = old.process([fetched([*VALUES[100:200], b"junk"], 100)])
    assert saved.commit.states and not later.commit.states
    new = start(progress=later.commit.progress, states=saved.commit.states)
    assert new.shards[0].position == {TOPICS.frames: 100}
    again = [*new.process([fetched(VALUES[100:150], 100)])]
    again += new.process([fetched([*VALUES[150:200], b"junk", *VALUES[200:]], 150)])
    assert blocks([saved, later, *again]) == blocks(start().process([fetched(VALUES)]))
    assert len(sent([later, *again], TOPICS.rejected, Rejection)) == 1


def test_a_backlog_is_checkpointed_by_count_long_before_the_clock_asks():
    (result,) = start().process([fetched(VALUES)])
    assert result.commit.progress.saved == {TOPICS.frames: 400}


def test_shards_that_are_due_together_are_checkpointed_in_turn():
    runner, zeros = start(partitions=3), {TOPICS.frames: 0}
    for partition in (1, 2):
        runner.adopt(
            Shard(Claim("features", partition, "owner", 0), Progress(dict(zeros), dict(zeros)), {}),
            {},
        )
    for key, shard in runner.shards.items():
        shard.changed.add("A")
        shard.advance(fetched(VALUES[:5]))
        shard.saved_at_s -= 1000 + key
    turns = [[result.commit.claim.partition for result in runner.process([])] for _ in range(4)]
    assert turns == [[2], [1], [0], []]


def test_a_backlog_of_blocks_is_committed_in_portions_after_its_orders():
    blocks = sent(start().process([fetched(VALUES)]), TOPICS.features, Features)
    order = Control(turbine="A", action="acknowledge", id="1")
    batch = [
        fetched([encode(block) for block in blocks], 7, TOPICS.features, since=0),
        fetched([encode(order)], topic=TOPICS.control),
    ]
    whole, cut = start("detect"), start("detect")
    cut.route = cut.route._replace(records_a_commit=4)
    portions = list(cut.portions(batch))
    sizes = [sum(len(part.records) for part in portion) for portion in portions]
    assert len(sizes) > 2 and set(sizes[:-1]) == {4} and sum(sizes) == len(blocks) + 1
    (once,), results = whole.process(batch), [cut.process(portion)[0] for portion in portions]
    for topic, kind in ((TOPICS.diagnoses, Diagnosis), (TOPICS.audit, AuditEntry)):
        assert sent(results, topic, kind) == sent([once], topic, kind) != []
    assert results[-1].commit.states == once.commit.states
    assert results[-1].commit.progress == once.commit.progress
    assert cut.events == {"offset_gap": 1}


def test_a_batch_from_beyond_the_shards_position_is_not_used():
    assert start().process([fetched(VALUES[100:], 100)]) == []


def test_records_removed_by_retention_are_counted_and_passed_over():
    runner = start()
    assert blocks(runner.process([fetched(VALUES[100:], 100, since=0)]))
    assert runner.events == {"offset_gap": 1}


def test_the_brokers_time_replaces_a_senders():
    values = [encode_frame(replace(frame, received_s=9e9)) for frame in FRAMES]
    for block in sent(start().process([fetched(values)]), TOPICS.features, Features):
        assert block.received_s == pytest.approx(block.end_s, abs=2)


def test_a_rejection_says_where_the_record_is_and_harms_no_other():
    keys = [b"\xff" * 999, None, *[b"A"] * 400]
    results = start().process([fetched([b"junk", None, *VALUES], keys=keys)])
    first, second = sent(results, TOPICS.rejected, Rejection)
    assert (first.topic, first.partition, first.offset) == (TOPICS.frames, 0, 0)
    assert (second.turbine, second.reason, second.offset) == ("?", "undecodable", 1)
    assert blocks(results) == blocks(start().process([fetched(VALUES)]))


def test_a_turbine_on_the_wrong_partition_is_told_the_right_one():
    # Kafka's own tests give murmur2("foobar") as -790332482.
    value = encode_frame(replace(FRAMES[0], turbine="foobar"))
    results = start(partitions=1000).process([fetched([value])], save_all=True)
    (rejection,) = sent(results, TOPICS.rejected, Rejection)
    assert rejection.reason == "wrong_partition"
    assert f"partition {(-790332482 & 0x7FFFFFFF) % 1000}." in rejection.detail
    assert not results[0].commit.states


def test_past_the_limit_only_new_turbines_are_rejected():
    values = [encode_frame(replace(FRAMES[0], turbine=name)) for name in "ABCAB"]
    results = start(max_turbines=2).process([fetched(values)], save_all=True)
    (rejection,) = sent(results, TOPICS.rejected, Rejection)
    assert (rejection.reason, rejection.offset) == ("too_many_turbines", 2)
    assert results[0].commit.states.keys() == {"A", "B"}


def test_after_a_loss_of_state_only_halts_and_resumes_are_read_again():
    zeros = dict.fromkeys([TOPICS.control, TOPICS.acks, TOPICS.diagnoses], 0)
    runner = start("rebalance", progress=Progress(zeros, dict(zeros), orders_from=2))
    actions = {"approve": "old", "halt": "old", "resume": "new"}
    values = [encode(Control(turbine="A", action=a, id=a, by=by)) for a, by in actions.items()]
    results = runner.process([fetched(values, topic=TOPICS.control)], [Conditions()])
    assert [one.event for one in sent(results, TOPICS.audit, AuditEntry)] == ["halted", "resumed"]


def test_no_round_holds_two_diagnoses_of_a_turbine():
    keys = [b"A", b"B", b"A", b"A", b"C"]
    batch = [fetched(keys, topic=TOPICS.diagnoses, keys=keys)]
    rounds = Steering(None, Settings(mode="auto"), TOPICS, 1).rounds(batch)
    offsets = [[record.offset for part in parts for record in part.records] for parts in rounds]
    assert offsets == [[0, 1], [2], [3, 4]]


def test_signed_frames_that_are_sent_again_later_count_neither_as_new_nor_as_live(
    tmp_path, monkeypatch
):
    (tmp_path / "keys.toml").write_text(f'A = "{"ab" * 16}"')
    kafka = KafkaSettings(keys_file=str(tmp_path / "keys.toml"))
    keys, now_ms = Keyring.of(kafka), 1000 * time.time()
    runner = start(fleet=Fleet(settings=Settings(kafka=kafka)))

    def arrive(first, headers, timestamp):
        part = fetched(VALUES, first)
        for record, own in zip(part.records, headers, strict=True):
            record.headers, record.timestamp = own, timestamp
        return sent(runner.process([part]), TOPICS.features, Features)

    ticks = iter(range(len(VALUES)))
    monkeypatch.setattr(signing, "time", SimpleNamespace(time=lambda: now_ms / 1000 + next(ticks)))
    copied = [keys.headers("A", TOPICS.frames, value) for value in VALUES]
    late = arrive(0, copied, now_ms + 3_600_000)
    assert late and all(block.received_s < now_ms / 1000 + 450 for block in late)
    assert not arrive(400, copied, now_ms + 7_200_000)
