"""Two accelerometers and a nameplate, over days of OpenFAST's noise."""

from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks import lives
from benchmarks.false_alarms import false_alarms
from benchmarks.fleets import Case
from benchmarks.lives import Watched, follow, one_blade, passes
from benchmarks.seasons import DAY_S, SENSOR_SETS, START_S, Library, Life
from rotortrim.jobs.fleet import load_fleet
from rotortrim.models.estimation.generic import Size
from rotortrim.schemas.features import Conventions
from rotortrim.schemas.notes import Note
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.makes import FIVE_MW
from tests.records import blocks as stored

HALF = 1220.0
"""Ten minutes of data in every twenty."""


@cache
def library():
    rows = stored.truths("calibration")
    return Library(Case(stored.stored()[file.as_posix()], *truth) for file, *truth in rows)


def codes(found):
    return [note.code for note in found.notes]


@pytest.mark.parametrize(
    ("size_deg", "hours", "wobble_rad"),
    [(0.7, 2, 3e-4), pytest.param(-0.3, 24, 0, marks=pytest.mark.long)],
)
def test_a_step_after_a_sound_day_is_named_dated_and_sized_as_it_is_now(
    size_deg, hours, wobble_rad
):
    def pitch_deg(day):
        return one_blade(2, size_deg * (day > 1))

    life = Life(11, 1.5, pitch_deg, every_s=HALF, wobble_rad=wobble_rad)
    found = follow(library(), life, 2, 1)
    assert found.named_h <= hours and found.misdated_h <= 3
    assert (found.in_range, found.sized, found.false) == (True, True, False)


@pytest.mark.long
def test_creep_is_named_early_and_sized_as_it_is_now():
    life = Life(12, 10, lambda day: one_blade(3, 0.075 * max(day - 1, 0)), every_s=7200)
    found = follow(library(), life, 3, 1)
    assert found.size_deg < 0.6 and found.sized and not found.false


@pytest.mark.parametrize(
    ("first", "second"),
    [("T01", "T05"), ("T06", "T02"), ("T07", "T06"), ("T04", "T07"), ("T09", "T07")],
    ids=["a new fault", "mended", "half mended", "made worse", "another cause"],
)
def test_after_a_week_the_answer_is_that_of_the_rotor_as_it_is_now(first, second):
    cases = stored.cases("fleet")
    assert lives.wrong_after(cases[first], cases[second]) == []


@pytest.mark.parametrize(
    ("effect", "note"),
    [({"runout": 0.02}, "encoder_runout"), ({"wobble_rad": 4e-4}, "housing_wobble")],
)
def test_a_sensors_own_1p_earns_a_note_and_the_rotor_passes(effect, note):
    watched = Watched.of(Life(13, 3, every_s=7200, **effect).blocks(library()))
    assert watched.messages == [] and note in codes(watched.last) and passes(watched.last)


@pytest.mark.long
def test_temperature_in_the_root_gauges_raises_no_alarm():
    life = Life(14, 3, every_s=7200, knm_per_kelvin=20)
    watched = Watched.of(life.blocks(library(), SENSOR_SETS["both"]))
    assert watched.messages == [] and passes(watched.last)


def test_a_phase_that_proves_wrong_takes_the_blade_and_the_sizes_back_at_once():
    *blocks, last = lives.with_two(stored.cases("fleet")["T06"])
    doubt = Conventions(status="in_doubt", notes=(Note("azimuth_unproven", "Its zero moves."),))
    before, after = Watched.of([*blocks, replace(last, phased=False, conventions=doubt)]).diagnoses[
        -2:
    ]
    assert [[(a.cause, a.blades) for a in d.alarms] for d in (before, after)] == [
        [("pitch", (1,))],
        [("pitch", ())],
    ]
    assert after.pitch_error_deg is after.detection_limits.pitch_deg is None


def test_swell_is_not_taken_for_the_towers_mode():
    """A tower put under the rotor's speed would turn every gain, and so name the wrong blade."""
    swell = np.random.default_rng(0).normal(0.15, 0.007, 15).tolist()
    assert Size(tower_readings=swell).tower_hz is None
    assert Size(tower_readings=[*swell, 0.222, 0.229, 0.225]).tower_hz == 0.225
    assert Size(tower_readings=[0.169, 0.171] * 5).tower_hz == pytest.approx(0.17)


def test_a_pass_is_earned_tightens_and_lapses_over_a_gap():
    blocks = list(Life(15, 2, every_s=3600).blocks(library()))
    late = [
        replace(
            b, sequence=b.sequence + 9999, start_s=b.start_s + 9 * DAY_S, end_s=b.end_s + 9 * DAY_S
        )
        for b in blocks[:4]
    ]
    found = Watched.of(blocks + late).diagnoses
    assert not passes(found[5]) and "no_pass_yet" in {code for d in found[:40] for code in codes(d)}
    hour, days = (found[n].detection_limits.pitch_deg for n in (120, len(blocks) - 1))
    assert passes(found[len(blocks) - 1]) and days < 0.7 * hour
    assert not any(map(passes, found[len(blocks) :]))


def test_no_pass_stands_while_a_change_is_open_and_a_standing_fault_has_no_start():
    life = Life(16, 0.4, lambda day: one_blade(1, 0.25 * (day > 0.25)))
    opened = [d for d in Watched.of(life.blocks(library())).diagnoses if d.change_open]
    assert opened and not any(map(passes, opened))
    (alarm,) = Watched.of(lives.with_two(stored.cases("fleet")["T06"])).last.alarms
    assert alarm.onset_range_s[0] is None and alarm.onset_s < alarm.raised_s < START_S


@pytest.mark.long
def test_a_wobble_that_the_loggers_high_pass_turns_in_a_rare_calm_is_no_mass(all_records):
    """This life has one on day 16, at 5.7 rpm."""
    manifests = (all_records / folder / "manifest.csv" for folder in ("calibration", "fleet"))
    fleet = load_fleet(Settings(turbine=FIVE_MW.nameplate()))
    assert false_alarms(Library.recorded(*manifests), fleet, "two", 30.5, 1011) == []
