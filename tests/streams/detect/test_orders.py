"""What an operator orders of detection."""

import pytest

from rotortrim.jobs.fleet import load_fleet
from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.operations import AuditEntry, Control
from rotortrim.schemas.settings import Settings, TurbineSettings
from rotortrim.simulator import faults as f
from rotortrim.streams.detect.stage import DetectStage
from tests.streams.detect.test_simulated import hour
from tests.streams.worker.test_reloading import SIGNATURE

OUT = f.PitchError((0, 0, 1.2), onset_s=300)


class Watched:
    def __init__(self, *faults, **turbine):
        self.blocks, self.states = hour(*faults), {}
        self.stage = DetectStage(
            load_fleet(Settings(turbine=TurbineSettings(**turbine)), SIGNATURE)
        )

    def take(self, *messages):
        self.outputs = self.stage.step(self.states, messages)
        return next((one for one in self.outputs[::-1] if isinstance(one, Diagnosis)), None)

    def until(self, time_s):
        due = [block for block in self.blocks if block.end_s <= time_s]
        self.blocks = self.blocks[len(due) :]
        return self.take(*due)

    def order(self, action, **fields):
        return self.take(Control(turbine="WT", action=action, by="ada", **fields))


def test_an_acknowledgement_changes_no_estimate_and_ends_when_another_blade_joins():
    rotor = Watched(f.PitchError((1, 0, 0)), f.PitchError((0, 0, -0.8), onset_s=900))
    before, after = rotor.until(600), rotor.order("acknowledge", until_s=50.0)
    assert after.pitch_error_deg == before.pitch_error_deg
    (alarm,) = rotor.until(850).alarms
    assert alarm.is_quiet(49) and not alarm.is_quiet(51)
    (alarm,) = rotor.until(1400).alarms
    assert (alarm.blades, alarm.acknowledged) == ((1, 3), None)


@pytest.mark.parametrize("turbine", [{}, {"reference_after_s": 800}])
def test_an_undone_reference_brings_the_fault_back_for_good(turbine):
    rotor = Watched(OUT, **turbine)
    rotor.until(900)
    if not turbine:
        assert rotor.order("accept").reference.hides
    assert not rotor.until(1200).alarms
    for found in (rotor.order("undo_accept"), rotor.until(1500)):
        assert ([alarm.blades for alarm in found.alarms], found.reference) == ([(3,)], None)
        assert found.pitch_error_deg == pytest.approx((-0.4, -0.4, 0.8), abs=0.1)


@pytest.mark.parametrize("true_turn", [-1.2, -0.9, 0.0, 1.2])
def test_a_crews_word_is_not_believed_but_measured(true_turn):
    rotor = Watched(OUT, f.PitchError((0, 0, true_turn), onset_s=900))
    rotor.until(900)
    found = rotor.order("repaired", turned_deg=(0, 0, -1.2))
    assert found.pitch_error_deg is None
    assert found.repair.before.pitch_error_deg[2] == pytest.approx(0.8, abs=0.1)
    found, left = rotor.until(1500), 1.2 + true_turn
    assert found.pitch_error_deg[2] == pytest.approx(2 / 3 * left, abs=0.04 + 0.06 * left)
    assert bool(found.alarms) == bool(left)


def test_the_records_of_one_visit_add_up_and_a_later_visit_stands_alone():
    rotor = Watched(OUT)
    rotor.until(900)
    first = rotor.order("repaired", turned_deg=(0, 0, -0.7)).repair
    rotor.order("repaired", added_kg_m=(0, 500, 0))
    whole = rotor.order("repaired", turned_deg=(0.1, 0, -0.5)).repair
    assert (whole.turned_deg, whole.added_kg_m) == ((0.1, 0, -1.2), (0, 500, 0))
    assert whole.before == first.before
    rotor.until(1200)
    later = rotor.order("repaired", turned_deg=(0, 0, -0.3)).repair
    assert (later.turned_deg, later.added_kg_m) == ((0, 0, -0.3), ())


@pytest.mark.parametrize(
    ("action", "fields", "why"),
    [
        ("undo_accept", {}, "no accepted reference"),
        ("acknowledge", {"alarm": "mass"}, "No such alarm"),
        ("repaired", {"turned_deg": (1, 0)}, "its 3 blades"),
    ],
)
def test_an_order_that_cannot_be_carried_out_is_audited_as_refused(action, fields, why):
    rotor = Watched(OUT)
    rotor.until(500)
    assert rotor.order(action, **fields) is None
    (entry,) = [one for one in rotor.outputs if isinstance(one, AuditEntry)]
    assert entry.event == "order_refused" and why in entry.detail
