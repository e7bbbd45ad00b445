import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from rotortrim.connections.bookmarks import Bookmark
from rotortrim.gateways.guard import GatewayState
from rotortrim.gateways.turbine import GatewayTurbine
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.frames import Frame
from rotortrim.schemas.settings import Settings
from tests.gateways.parts import PROBE, ZERO, Clock, Controller, command


class PowerCut(BaseException):
    pass


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def start(tmp_path, clock):
    return lambda controller, id_="WT01": GatewayTurbine(
        id_, controller, Settings(), tmp_path, clock
    )


def stamps(turbine, start_s, rows=10):
    """(start, rows, trim, sequence) of each part of a frame at 1 Hz."""
    samples = np.arange(rows, dtype="<f4").tobytes()
    frame = Frame(turbine="WT01", start_s=start_s, rate_hz=1, channels=("x",), samples=samples)
    parts = list(turbine.stamped(frame))
    assert b"".join(part.samples for part in parts) == samples
    return [
        (part.start_s, part.rows, part.gateway and (part.gateway.trim_deg, part.gateway.sequence))
        for part in parts
    ]


def test_command_is_applied_once_across_a_restart(start, clock):
    controller = Controller()
    first = start(controller).handle(command(1), Bookmark())
    clock.now_s += 50
    assert start(controller).handle(command(1), Bookmark()) == first
    assert controller.applied == [PROBE]


@pytest.mark.parametrize("moved", [False, True])
def test_power_cut_while_applying_still_applies_once(start, moved):
    class Dying(Controller):
        def apply_trim(self, trim_deg):
            if moved:
                super().apply_trim(trim_deg)
            raise PowerCut

    dying = Dying()
    with pytest.raises(PowerCut):
        start(dying).handle(command(1), Bookmark())
    revived = Controller(dying.trim_deg)
    ack = start(revived).handle(command(1), Bookmark())
    assert (ack.status, dying.applied + revived.applied) == ("applied", [PROBE])


def test_controller_that_raises_refuses_with_its_reason(start):
    class Locked(Controller):
        def apply_trim(self, trim_deg):
            raise RuntimeError("service switch is on")

    ack = start(Locked()).handle(command(1), Bookmark())
    assert (ack.reason, ack.trim_deg) == ("controller: service switch is on", ZERO)


@pytest.mark.parametrize("fails", [False, True])
def test_controller_that_takes_part_of_a_command_is_set_back(start, fails):
    class Clamping(Controller):
        def apply_trim(self, trim_deg):
            self.trim_deg = tuple(min(angle, 0.6) for angle in trim_deg)
            if fails:
                raise TimeoutError

    controller = Clamping()
    ack = start(controller).handle(command(1), Bookmark())
    assert (ack.status, ack.trim_deg, controller.trim_deg) == ("refused", ZERO, ZERO)


def test_write_that_cannot_be_taken_back_is_reported_as_it_is_until_it_can(start, clock):
    class Jamming(Controller):
        def apply_trim(self, trim_deg):
            self.trim_deg = (1.0, 0.0, 0.0)
            raise TimeoutError

    turbine = start(Jamming())
    ack = turbine.handle(command(1), Bookmark())
    assert (ack.status, ack.trim_deg, turbine.astray) == ("refused", (1, 0, 0), True)
    assert stamps(turbine, 1000) == [(1000, 10, ((1, 0, 0), 0))]
    assert "not taken back" in turbine.handle(command(2), Bookmark()).reason
    freed = Controller((1.0, 0.0, 0.0))
    restarted = start(freed)
    restarted.settle()
    assert (freed.applied, restarted.astray) == ([ZERO], False)


@pytest.mark.parametrize(
    ("found", "left"),
    [((1, 0, 0), ZERO), (PROBE, PROBE), ((0.3, 0, 0), (0.3, 0, 0))],
    ids=["half written", "whole", "set by hand"],
)
def test_after_a_crash_in_mid_write_only_a_half_written_trim_is_taken_back(start, found, left):
    start(Controller()).save(GatewayState(trim_deg=PROBE, sequence=1))
    controller = Controller(found)
    start(controller).settle()
    assert controller.trim_deg == left


@pytest.mark.parametrize(("after_s", "left"), [(100, (0.2, 0, -0.2)), (130, (1, 0, -0.2))])
def test_failed_write_that_arrives_after_the_next_command_is_taken_back_for_two_minutes(
    start, monkeypatch, after_s, left
):
    class Slow(Controller):
        def apply_trim(self, trim_deg):
            if trim_deg == PROBE:
                raise TimeoutError
            super().apply_trim(trim_deg)

    monkeypatch.setattr(
        "rotortrim.gateways.turbine.time", SimpleNamespace(monotonic=(wall := Clock()))
    )
    turbine = start(controller := Slow())
    turbine.handle(command(1), Bookmark())
    assert turbine.handle(command(2, (0.2, 0, -0.2)), Bookmark()).status == "applied"
    wall.now_s += after_s
    turbine.settle()
    controller.trim_deg = (1, 0, -0.2)
    turbine.settle()
    assert controller.trim_deg == left


def test_nothing_moves_while_the_state_cannot_be_saved(start, tmp_path):
    controller = Controller()
    turbine = start(controller)
    shutil.rmtree(tmp_path)
    assert turbine.handle(command(1), Bookmark()).status == "refused"
    assert controller.applied == []


def test_frame_is_cut_where_the_trim_changed_also_after_a_restart(start, clock):
    controller = Controller()
    turbine = start(controller)
    clock.now_s = 1003.5
    turbine.handle(command(1), Bookmark())
    clock.now_s = 5000
    assert stamps(start(controller), 1000) == [(1000, 4, (ZERO, 0)), (1004, 6, (PROBE, 1))]


def test_samples_from_before_the_first_start_get_no_stamp(start):
    assert stamps(start(Controller()), 997) == [(997, 3, None), (1000, 7, (ZERO, 0))]


def test_trim_set_by_hand_is_stamped_and_a_repeat_does_not_undo_it(start, clock):
    controller = Controller()
    turbine = start(controller)
    turbine.handle(command(1), Bookmark())
    controller.trim_deg, clock.now_s = ZERO, 1020
    assert turbine.handle(command(1), Bookmark(offset=1)).status == "refused"
    assert stamps(turbine, 1020) == [(1020, 10, (ZERO, 1))]
    assert controller.applied == [PROBE]


def test_clock_set_back_does_not_bring_back_an_old_trim(start, clock):
    turbine = start(Controller())
    clock.now_s = 1200
    turbine.handle(command(1), Bookmark())
    clock.now_s = 1110
    assert stamps(turbine, 1105) == [(1105, 5, None), (1110, 5, (PROBE, 1))]


@pytest.mark.parametrize("text", ["", "{", '{"version": 2, "state": {"trim_deg": [0, 0, 0]}}'])
def test_damaged_or_newer_state_is_refused_by_name(start, tmp_path, text):
    start(Controller())
    (path,) = tmp_path.iterdir()
    path.write_text(text)
    with pytest.raises(InputError, match=rf"{path.name}.*Restore it"):
        start(Controller())


@pytest.mark.parametrize("trim_deg", [(0, 0), (0, 0, float("nan"))])
def test_controller_that_reports_nonsense_is_named(start, trim_deg):
    with pytest.raises(InputError, match="read_trim gave"):
        start(Controller(trim_deg))


def test_every_id_has_a_state_file_of_its_own_inside_the_folder(start, tmp_path):
    ids = ["wt/1", "WT/1", "wt_1", "../up", "风" * 128]
    for id_ in ids:
        start(Controller(), id_)
    assert len({path.name.lower() for path in tmp_path.iterdir() if path.is_file()}) == len(ids)
