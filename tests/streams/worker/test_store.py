import pytest
from msgspec.structs import replace
from redis import Redis

from rotortrim.connections.topics import topic_names
from rotortrim.jobs.halt import halt_fleet, send
from rotortrim.schemas.codec import decode, encode
from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.operations import FleetOrder
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import RedisSettings
from rotortrim.schemas.settings.trim import TrimSettings
from rotortrim.streams.worker.fleet_view import FleetView
from rotortrim.streams.worker.keys import Keys
from rotortrim.streams.worker.steering import Steering
from rotortrim.streams.worker.store import Commit, Outbox, Progress, Store
from services import free_port
from tests.gateways.parts import read_topic

pytestmark = pytest.mark.servers

OUTBOX = Outbox({"alarms": [(b"A", b"{}")]}, {"alarms": 7})


@pytest.fixture
def redis(redis_url):
    with Redis.from_url(redis_url) as client:
        yield client


@pytest.fixture
def store(redis, prefix):
    return Store(redis, prefix)


def claim(store, generation=1, overrule=False):
    return store.claim("detect", 0, generation, overrule)


def commit(held, offset, **parts):
    return Commit(held, Progress({"in": offset}, {"in": offset}), OUTBOX, **parts)


def test_the_next_owner_finds_all_of_a_commit(store):
    states = {"A": b"\x00\xff", "a:b}{*\n": b"x"}
    assert store.commit([commit(claim(store).claim, 5, states=states, latest={"A": b"y"})]) == []
    stored = claim(store, 2)
    assert (stored.progress.done, stored.outbox) == ({"in": 5}, OUTBOX)
    assert (stored.states, stored.latest) == (states, [b"y"])


def test_a_replaced_owner_can_neither_commit_nor_empty_the_outbox(store):
    old, new = claim(store).claim, claim(store).claim
    store.commit([commit(new, 5)])
    old.commits = new.commits
    assert store.commit([commit(old, 9, states={"A": b"x"})]) == [old]
    store.empty_outboxes([old])
    assert store.broken([old, new]) == [old]
    stored = claim(store)
    assert (stored.progress.done, stored.outbox, stored.states) == ({"in": 5}, OUTBOX, {})


def test_an_earlier_generation_cannot_claim_unless_kafka_vouches_for_it(store):
    claim(store, 5)
    assert claim(store, 4) is None
    assert claim(store, 1, overrule=True) is not None


def test_a_commit_that_is_sent_twice_counts_once(store, redis, prefix):
    twice = commit(claim(store).claim, 5, audit=[("A", b"1"), ("B", b"2"), ("A", b"3")])
    store.commit([twice])
    twice.claim.commits -= 1
    assert store.commit([twice]) == []
    assert redis.lrange(Keys(prefix).audit("A"), 0, -1) == [b"1", b"3"]


def test_no_commit_builds_on_one_that_redis_has_lost(store):
    held = claim(store).claim
    held.commits += 1
    assert store.commit([commit(held, 5)]) == store.broken([held]) == [held]


def test_slots_go_in_order_of_asking(store, redis, prefix):
    held, view = claim(store).claim, FleetView(redis, prefix)
    store.commit([commit(held, 1, slots=[("C", 1), ("B", 1), ("A", 1), ("C", 1)])])
    assert view.queue(2) == ["C", "B"]
    store.commit([commit(held, 2, slots=[("C", 0), ("C", 1)])])
    assert view.queue() == ["B", "A", "C"]


def test_a_silent_turbine_does_not_keep_its_slot_for_ever(store, redis, prefix):
    held, view = claim(store).claim, FleetView(redis, prefix)
    steering = Steering(view, Settings(trim=TrimSettings(max_concurrent=2)), topic_names(prefix), 1)
    store.check_layout(1)
    store.commit([commit(held, 1, slots=[("silent", 1), ("live", 1), ("waiting", 1)])])
    for now_s in range(0, 4 * 3600 + 1, 3600):
        assert view.queue(2) == ["silent", "live"]
        block = Diagnosis(turbine="live", origin_s=0, sequence=now_s, start_s=0, end_s=now_s)
        store.commit([commit(held, 1, latest={"live": encode(block)})])
        steering.pass_over_silent(now_s)
    assert view.queue() == ["live", "waiting", "silent"]


@pytest.mark.parametrize("redis_away", [False, True])
def test_a_halt_holds_after_a_resume_from_a_clock_that_runs_ahead(
    redis, server_settings, redis_away
):
    view = FleetView(redis, server_settings.kafka.prefix)
    view.record(resume := FleetOrder(action="resume", time_s=9e9))
    send(server_settings.kafka, resume)
    away = replace(server_settings, redis=RedisSettings(url=f"redis://127.0.0.1:{free_port()}"))
    halt_fleet(away if redis_away else server_settings, "ada")
    for record in read_topic(server_settings.kafka, "control") if redis_away else ():
        view.record(decode(record.value, FleetOrder))
    assert not view.record(resume)
    assert view.halt().by == "ada"


def test_state_of_another_layout_is_refused(store, redis, prefix):
    store.check_layout(8)
    with pytest.raises(InputError, match="8 partitions, but the topics have 16"):
        store.check_layout(16)
    redis.hset(Keys(prefix).layout, "version", 2)
    with pytest.raises(InputError, match=r"layout 2.*Upgrade"):
        store.check_layout(8)
