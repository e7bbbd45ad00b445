"""Detection on OpenFAST recordings whose sensors are as installed, against their manifest."""

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.fleets import detect, fleet_with, without
from benchmarks.installed import MISWIRINGS, SENSOR_SETS, installed_fleet, miswired, score
from tests.records import blocks as stored

ROOTS = SENSOR_SETS["root gauges"]


@pytest.fixture(scope="module")
def cases():
    return stored.cases("site")


@pytest.fixture(scope="module")
def signed():
    return fleet_with(stored.signature())


def codes(outcome):
    return [note.code for note in outcome.last.notes]


def changed(blocks, channel, change):
    """From the middle of the third recording on."""
    producing = [block for block in blocks if block.channels]
    first = producing[5 * len(producing) // 8].sequence
    return [
        replace(block, channels=block.channels | {channel: change(block.channels[channel])})
        if block.channels and block.sequence >= first
        else block
        for block in blocks
    ]


@pytest.mark.parametrize("sensors", SENSOR_SETS)
def test_with_a_signature_every_fault_is_named_and_no_claim_is_false(cases, signed, sensors):
    for name, case in cases.items():
        found = score(case, detect(without(case.blocks, SENSOR_SETS[sensors]), signed), sensors)
        assert (found.false_claims, found.missed) == ([], []), name
        assert (found.pitch_share or 0) <= 1, name


@pytest.mark.parametrize("sensors", SENSOR_SETS)
def test_with_no_signature_no_claim_is_false(cases, sensors):
    for name, case in cases.items():
        outcome = detect(without(case.blocks, SENSOR_SETS[sensors]), fleet_with(None))
        assert score(case, outcome, sensors).false_claims == [], name


@pytest.mark.parametrize("mistake", MISWIRINGS)
@pytest.mark.parametrize("name", ["S02", "S04"], ids=["sound", "pitched"])
def test_a_miswired_accelerometer_makes_no_claim_false(cases, signed, name, mistake):
    blocks = miswired(without(cases[name].blocks, SENSOR_SETS["accelerometers"]), mistake)
    found = score(cases[name], detect(blocks, signed), "accelerometers")
    assert (found.false_claims, found.missed) == ([], [])
    unsigned = detect(blocks, fleet_with(None))
    assert score(cases[name], unsigned, "accelerometers").false_claims == []


@pytest.mark.parametrize(
    ("mistake", "code"),
    [("pair swapped", "swapped_accelerometers"), ("left inverted", "inverted_sensor")],
)
@pytest.mark.long
def test_a_note_tells_of_the_wiring(cases, signed, mistake, code):
    blocks = without(cases["S04"].blocks, SENSOR_SETS["both"])
    assert code not in codes(detect(blocks, signed))
    assert code in codes(detect(miswired(blocks, mistake), signed))


def test_uncalibrated_gauges_earn_one_note_and_a_later_change_its_alarm(cases, signed):
    blocks = without(cases["S02"].blocks, SENSOR_SETS["both"])
    quiet = detect(blocks, signed)
    assert (quiet.messages, codes(quiet)) == ([], ["uncalibrated_gauges"])
    slipped = changed(blocks, "flap3_knm", lambda terms: (terms[0] + 600, *terms[1:]))
    assert detect(slipped, signed).causes == [("sensor_offset", (3,))]
    weaker = changed(blocks, "edge2_knm", lambda terms: tuple(0.95 * term for term in terms))
    assert detect(weaker, signed).causes == [("sensor_gain", (2,))]


def test_idling_lets_ten_minutes_of_root_gauges_tell_what_they_otherwise_cannot(cases, signed):
    case = cases["S04"]
    blocks = without(case.blocks, ROOTS)
    idling, first = [b for b in blocks if b.idling], [b for b in blocks if b.channels][:17]
    weighed, unweighed = detect(idling + first, signed), detect(first, signed)
    assert weighed.causes == [("pitch", (1,))]
    assert weighed.pitch_miss_deg(case.pitch_error_deg) < 0.2
    assert weighed.last.pitch_error_sd_deg < (unweighed.last.pitch_error_sd_deg or np.inf) / 2


def test_an_all_clear_is_only_as_strong_as_its_data(cases, signed):
    blocks = [block for block in without(cases["S02"].blocks, ROOTS) if block.channels]
    steady, varied = (detect(part, signed).last.detection_limits for part in (blocks[:17], blocks))
    # One wind cannot tell 0.5° from a gauge that is 400 kN·m off, which looks the same.
    assert (steady.pitch_deg or np.inf) > 1 > varied.pitch_deg > 0.2


@pytest.mark.long
def test_a_large_pitch_fault_that_leaks_into_a_badly_aimed_pair_is_no_mass(all_records):
    case = installed_fleet(all_records, 402)["T07"]
    outcome = detect(without(case.blocks, SENSOR_SETS["both"]), fleet_with(None))
    assert [alarm.cause for alarm in outcome.messages] == ["pitch"]
