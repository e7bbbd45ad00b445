"""The spool on a full disk, and damaged."""

from contextlib import closing

import pytest

from rotortrim.gateways import spool as module
from rotortrim.gateways.spool import Spool
from rotortrim.schemas.errors import InputError
from tests.gateways.disk import no_file_over

PAGE = 4096


def frames(numbers):
    return [number.to_bytes(2) * 500 for number in numbers]


def drain(spool):
    sent = []
    while len(sent) < 5000 and (some := spool.oldest(20_000)):
        sent += [int.from_bytes(one.data[:2]) for one in some]
        spool.remove(some)
    return sent


@pytest.fixture
def filled(tmp_path):
    with closing(Spool(tmp_path, 1e9)) as spool:
        spool.append(frames(range(400)))
    return tmp_path / "spool.sqlite"


def test_the_spool_keeps_order_and_its_size_and_has_one_user(tmp_path):
    with closing(Spool(tmp_path, 3500)) as spool:
        spool.append(frames(range(5)))
        spool.remove(spool.oldest(1))
        assert spool.dropped == 2
    with closing(Spool(tmp_path, 3500)) as again:
        with pytest.raises(InputError, match="Another gateway"):
            Spool(tmp_path, 3500)
        assert (again.size, drain(again), again.size) == (2000, [3, 4], 0)


@pytest.mark.parametrize("room", [0, 10 * PAGE])
def test_on_a_full_disk_each_frame_leaves_once_and_new_ones_follow(filled, room):
    with no_file_over(room):
        with closing(Spool(filled.parent, 1e9)) as spool:
            spool.append(frames(range(400, 500)))
            assert spool.problem
            assert drain(spool) == list(range(500))
            spool.append(frames([500]))
            assert (drain(spool), spool.dropped, spool.size) == ([500], 0, 0)
        with closing(Spool(filled.parent, 1e9)) as again:
            assert drain(again) == []


def test_frames_in_memory_are_bounded_and_reach_the_disk_once_it_has_room(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "MEMORY_BYTES", 10_000)
    with closing(Spool(tmp_path, 1e9)) as spool:
        with no_file_over(0):
            spool.append(frames(range(15)))
        spool.append(frames([15]))
        assert (spool.dropped, spool.problem) == (5, "")
    with closing(Spool(tmp_path, 1e9)) as again:
        assert drain(again) == list(range(5, 16))


@pytest.mark.parametrize(
    ("damage", "left"),
    [
        (lambda data: data[: 50 * PAGE] + bytes(PAGE) + data[51 * PAGE :], 396),
        (lambda data: data[: 52 * PAGE], 190),
        (lambda data: b"not a database" + data[14:], 0),
    ],
    ids=["a lost page", "cut short", "no header"],
)
def test_a_damaged_file_is_set_aside_and_what_can_be_read_is_sent(filled, damage, left):
    filled.write_bytes(spoilt := damage(filled.read_bytes()))
    with closing(Spool(filled.parent, 1e9)) as spool:
        spool.append(frames([400]))
        sent = drain(spool)
        assert spool.damaged == 1
    assert len(sent) > left and sent == sorted(set(sent)) and sent[-1] == 400
    assert [path.read_bytes() for path in filled.parent.glob("damaged-*.sqlite")] == [spoilt]
