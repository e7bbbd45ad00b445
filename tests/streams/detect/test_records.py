"""Detection on the OpenFAST recordings, against their manifest's truth."""

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from benchmarks.accuracy import LIMITS, score
from benchmarks.fleets import SENSOR_SETS, detect, fleet_with, without
from tests.records import blocks as stored
from tests.streams.features.signals import framed, run

BLIND = fleet_with(None)


@pytest.fixture(scope="module")
def cases():
    return stored.cases("fleet")


@pytest.fixture(scope="module")
def calibrated():
    return fleet_with(stored.signature())


@pytest.mark.parametrize("sensors", [pytest.param("all", marks=pytest.mark.long), "root moments"])
def test_with_no_signature_the_bad_blade_is_named_and_mass_is_never_called_pitch(cases, sensors):
    outcomes = {
        name: detect(without(case.blocks, SENSOR_SETS[sensors]), BLIND)
        for name, case in cases.items()
    }
    assert [outcomes[name].messages for name in ("T01", "T02", "T03")] == [[], [], []]
    for name, blade in (("T04", 2), ("T05", 3), ("T06", 1)):
        assert outcomes[name].causes == [("pitch", (blade,))]
        assert outcomes[name].last.pitch_error_deg is None
    assert outcomes["T08"].causes == [("mass", (2,))]
    assert outcomes["T09"].causes == [("mass", (1, 3))]
    assert "pitch" not in {
        alarm.cause for name in ("T08", "T09") for alarm in outcomes[name].messages
    }


@pytest.mark.parametrize(
    "sensors", [pytest.param("all", marks=pytest.mark.long), "root moments", "accelerometers"]
)
def test_with_a_signature_sizes_causes_and_delays_meet_their_limits(cases, calibrated, sensors):
    scores = {name: score(case, sensors, calibrated) for name, case in cases.items()}
    for name, found in scores.items():
        assert found.pitch_miss_deg <= found.pitch_limit_deg, name
        assert found.mass_miss_kg_m <= found.mass_limit_kg_m, name
        assert (found.pitch_alarm_s or 0) <= LIMITS[sensors][2], name
        assert found.causes_are_right, name
    assert np.mean([found.within_three_sd for found in scores.values()]) >= 0.9


@pytest.mark.long
def test_the_anemometer_has_no_say(cases, calibrated):
    blocks = cases["T10"].blocks
    high = [
        replace(b, operating=replace(b.operating, wind_speed_m_s=1.2 * b.operating.wind_speed_m_s))
        for b in blocks
    ]
    assert (
        detect(high, calibrated).last.pitch_error_deg
        == detect(blocks, calibrated).last.pitch_error_deg
    )


GAUGE_FAULTS = {
    "sensor_offset": ("flap{}_knm", lambda values: values + 400),
    "sensor_gain": ("edge{}_knm", lambda values: values * 1.05),
    "sensor_phase": ("edge{}_knm", lambda values: values.shift(2).bfill()),
}


@pytest.mark.parametrize("sensors", ["all", "root moments"])
@pytest.mark.parametrize("cause", GAUGE_FAULTS)
@pytest.mark.parametrize(
    ("turbine", "blade", "files"), [("T01", 1, "123456"), ("T02", 2, "3"), ("T03", 3, "6")]
)
def test_a_gauge_fault_is_not_a_rotor_fault(
    request, calibrated, sensors, cause, turbine, blade, files
):
    records = request.getfixturevalue("records" if len(files) == 1 else "all_records")
    pattern, spoil = GAUGE_FAULTS[cause]
    channel, frames = pattern.format(blade), []
    for number, file in enumerate(files):
        table = pd.read_parquet(records / "fleet" / turbine / f"{file}.parquet").drop(
            columns="time_s"
        )
        table[channel] = spoil(table[channel])
        frames += framed(dict(table.items()), [], start_s=700.0 * number, rate_hz=10.0)
    blocks = [item for item in run(frames) if hasattr(item, "channels")]
    outcome = detect(without(blocks, SENSOR_SETS[sensors]), calibrated)
    assert outcome.causes == [(cause, (blade,))]
    assert not {"pitch", "mass"} & {alarm.cause for alarm in outcome.messages}
    assert any(channel in warning and "left out" in warning for warning in outcome.last.warnings)
    assert outcome.pitch_miss_deg((0, 0, 0)) < 0.06


def test_accelerometers_with_no_signature_name_no_cause_and_say_what_would(cases):
    for name in ("T06", "T09"):
        outcome = detect(without(cases[name].blocks, SENSOR_SETS["accelerometers"]), BLIND)
        assert outcome.causes == [("unknown", ())]
        assert outcome.last.pitch_error_deg is None and outcome.last.mass_imbalance is None
        assert any("root moments" in warning for warning in outcome.last.warnings)
    assert not detect(without(cases["T02"].blocks, SENSOR_SETS["accelerometers"]), BLIND).messages


def test_flap_gauges_alone_tell_pitch_from_their_own_offset_only_once_the_wind_varies(cases):
    blocks = without(cases["T06"].blocks, ("edge", "accel", "nod", "yaw"))
    steady = detect(blocks[:19], BLIND)
    assert not any(alarm.cause == "pitch" for alarm in steady.messages)
    limit_deg = steady.last.detection_limits.pitch_deg
    assert steady.messages or limit_deg is None or limit_deg > 1 / 1.5
    assert detect(blocks, BLIND).causes == [("pitch", (1,))]


def test_a_looser_budget_alarms_sooner_and_a_larger_least_fault_not_at_all(cases, calibrated):
    blocks = without(cases["T04"].blocks, SENSOR_SETS["accelerometers"])

    def alarms(**detection):
        settings = replace(
            calibrated.settings, detection=replace(calibrated.settings.detection, **detection)
        )
        return detect(blocks, replace(calibrated, settings=settings)).alarms

    assert (
        alarms(false_alarms_per_year=100)[0].after_s < alarms(false_alarms_per_year=1e-5)[0].after_s
    )
    assert not alarms(min_spread_deg=0.5)


@pytest.mark.parametrize(
    ("prefixes", "signed"),
    [("accel", True), ("accel_ss", True), (("nod", "yaw"), True), (("nod", "yaw"), False)],
)
def test_a_sensor_mounted_the_other_way_round_is_found_out(cases, calibrated, prefixes, signed):
    blocks = [
        replace(
            b,
            channels={
                n: tuple(-x for x in h) if n.startswith(prefixes) else h
                for n, h in b.channels.items()
            },
        )
        for b in cases["T06"].blocks
    ]
    outcome = detect(blocks, calibrated if signed else BLIND)
    assert outcome.causes == [("pitch", (1,))]
    assert any("`inverted`" in warning for warning in outcome.last.warnings)
    if signed:
        assert outcome.pitch_miss_deg((1, 0, 0)) < 0.06
