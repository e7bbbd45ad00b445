"""Streams as gateways really send them."""

import numpy as np
import pytest
from msgspec.structs import replace

from rotortrim.schemas.frames import GatewayStamp
from rotortrim.schemas.rejections import Rejection
from tests.streams.features.signals import (
    RATE_HZ,
    blocks,
    events,
    framed,
    phasor,
    reasons,
    rotor,
    run,
    shaking,
)

TRUTH = 0.01 * np.exp(1j)
YEARS_S = 2e8


def rows(first_s, end_s):
    return slice(int(first_s * RATE_HZ), int(end_s * RATE_HZ))


def all_true(found):
    return bool(found) and all(
        abs(phasor(block, "accel_ss_m_s2") - TRUTH) < 5e-4 for block in found
    )


def stamped(frames, delay_s=0.0, **stamp):
    stamp = {"trim_deg": (0.0, 0.0, 0.0)} | stamp
    return [replace(f, gateway=GatewayStamp(clock_s=f.end_s + delay_s, **stamp)) for f in frames]


def test_repeated_and_late_frames_change_nothing():
    frames = framed(shaking())
    outputs = run([*frames[:50], frames[49], *frames[20:45], *frames[50:]])
    assert blocks(outputs) == blocks(run(frames))
    assert events(outputs) == ["repeated_frame"] + ["late_frame"] * 25


def test_of_an_overlapping_frame_only_the_new_samples_count():
    channels = shaking()
    outputs = run([framed(channels, [2000])[0], framed(channels, [1500])[1]])
    assert blocks(outputs) == blocks(run(framed(channels)))
    assert events(outputs) == ["overlapping_frame"]


def test_a_frame_out_of_order_is_a_gap_and_no_block_spans_it():
    frames = framed(shaking())
    outputs = run([*frames[:100], frames[101], frames[100], *frames[102:]])
    assert events(outputs) == ["gap", "late_frame"]
    assert all_true(blocks(outputs))
    assert not [block for block in blocks(outputs) if block.start_s < 100.5 < block.end_s]


def test_a_link_that_drops_a_frame_every_half_minute_still_gives_blocks():
    frames = [frame for second, frame in enumerate(framed(shaking(300))) if second % 30 != 29]
    assert len(blocks(run(frames))) == 9
    assert all_true(blocks(run(frames)))


def test_a_timestamp_that_jitters_breaks_nothing():
    random = np.random.default_rng(0)
    frames = [
        replace(f, start_s=f.start_s + random.uniform(-0.02, 0.02)) for f in framed(shaking())
    ]
    assert not events(run(frames))
    assert len(blocks(run(frames))) == 6


def test_one_frame_from_years_ahead_costs_about_a_minute():
    frames = framed(shaking(400))
    outputs = run([*frames[:100], replace(frames[100], start_s=YEARS_S), *frames[101:]])
    assert {"clock_jump", "clock_set_back"} <= set(events(outputs))
    assert all_true(blocks(outputs))
    assert min(block.start_s for block in blocks(outputs) if block.start_s > 100) < 165


def test_a_gateway_whose_clock_is_set_back_is_followed():
    outputs = run(stamped(framed(shaking(100), start_s=500) + framed(shaking(200))))
    assert events(outputs).count("clock_set_back") == 1
    assert all_true([block for block in blocks(outputs) if block.end_s < 200])


def test_an_old_backlog_and_a_recording_sent_twice_do_not_count():
    live, recording = stamped(framed(shaking(), start_s=86400)), framed(shaking())
    assert blocks(run(live + stamped(recording, delay_s=86400))) == blocks(run(live))
    assert blocks(run(recording + recording)) == blocks(run(recording))


def test_no_block_mixes_two_trims():
    frames = framed(shaking())
    after = {"sequence": 1, "trim_deg": (0.2, -0.1, -0.1), "applied_s": 90.0}
    found = blocks(run(stamped(frames[:90]) + stamped(frames[90:], **after)))
    assert {block.gateway.sequence for block in found} == {0, 1}
    for block in found:
        assert (block.end_s <= 90) if block.gateway.sequence == 0 else (block.start_s >= 90)


@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("missing", lambda values: np.where(np.arange(len(values)) % 97, values, np.nan)),
        ("missing", lambda values: np.where(np.arange(len(values)) % 97 > 4, values, np.inf)),
        ("missing", lambda values: np.where(np.arange(len(values)) % 97 > 4, values, 1e30)),
        ("frozen", lambda values: 0 * values + 3),
        ("clipped", lambda values: np.minimum(values, 80)),
    ],
)
def test_a_bad_channel_is_dropped_and_the_others_go_on(fault, spoil):
    outputs = run(framed(shaking() | {"yaw_moment_knm": spoil(100 * np.cos(rotor()[1]))}))
    assert all_true(blocks(outputs))
    for block in blocks(outputs):
        assert block.bad_channels == {"yaw_moment_knm": fault}
        assert "yaw_moment_knm" not in block.channels
    assert set(events(outputs)) == {f"{fault}_channel"}


def test_a_coarse_converter_is_not_taken_for_a_frozen_one():
    channels = shaking()
    channels["accel_ss_m_s2"] = np.round(channels["accel_ss_m_s2"] / 0.002) * 0.002
    assert all_true(blocks(run(framed(channels))))


def test_a_change_of_rate_or_channels_starts_a_new_run():
    faster = framed(
        shaking(100, rate_hz=50) | {"wind_speed_m_s": np.full(5000, 9)}, start_s=100, rate_hz=50.0
    )
    outputs = run(framed(shaking(100)) + faster)
    assert events(outputs) == ["layout_change"]
    assert all_true(blocks(outputs)) and len(blocks(outputs)) == 6


@pytest.mark.parametrize(
    ("reason", "channel", "value"),
    [
        ("idle", "power_kw", -20.0),
        ("idle", "pitch1_deg", 88.0),
        ("azimuth", "azimuth_deg", 33.0),
        ("azimuth", "azimuth_deg", np.nan),
        ("azimuth", "rotor_speed_rpm", 1170.0),
    ],
)
def test_what_is_not_production_is_left_out_with_its_reason(reason, channel, value):
    channels = shaking(400) | {"pitch1_deg": np.zeros(int(400 * RATE_HZ))}
    channels[channel][rows(100, 250)] = value
    channels["accel_ss_m_s2"][rows(100, 250)] *= 30
    outputs = run(framed(channels))
    assert reasons(outputs) == {reason}
    assert all_true(blocks(outputs))
    assert max(block.end_s for block in blocks(outputs)) > 350


def test_a_shutdown_and_a_start_are_left_out():
    time = np.arange(int(500 * RATE_HZ)) / RATE_HZ
    rpm = np.interp(time, [0, 100, 130, 300, 340, 500], [12, 12, 0, 0, 12, 12])
    psi = np.cumsum(rpm) * np.pi / 30 / RATE_HZ
    wild = 0.01 * np.cos(psi + 1) * np.where(rpm < 10, 50, 1)
    outputs = run(
        framed(
            {"azimuth_deg": np.degrees(psi) % 360, "rotor_speed_rpm": rpm, "accel_ss_m_s2": wild}
        )
    )
    assert "idle" in reasons(outputs)
    assert all_true(blocks(outputs)) and len(blocks(outputs)) >= 7


@pytest.mark.parametrize("cuts", [None, [], range(200)])
def test_an_azimuth_that_counts_backwards_is_reversed_and_casts_doubt(cuts):
    channels = shaking()
    found = blocks(run(framed(channels | {"azimuth_deg": -channels["azimuth_deg"]}, cuts)))
    assert all_true(found) and len(found) == 6
    assert {block.conventions.status for block in found} == {"in_doubt"}
    assert found[0].conventions.settings == {"azimuth_direction": -1}


def test_an_azimuth_that_turns_round_later_gives_no_more_blocks():
    channels = shaking(400)
    channels["azimuth_deg"][rows(100, 400)] *= -1
    outputs = run(framed(channels))
    assert (len(blocks(outputs)), reasons(outputs)) == (3, {"azimuth"})


def test_a_rotor_that_idles_backwards_does_not_reverse_the_azimuth():
    time = np.arange(int(400 * RATE_HZ)) / RATE_HZ
    rpm = np.interp(time, [0, 150, 170, 400], [-1, -1, 12, 12])
    psi = np.cumsum(rpm) * np.pi / 30 / RATE_HZ
    channels = {"azimuth_deg": np.degrees(psi) % 360, "accel_ss_m_s2": 0.01 * np.cos(psi + 1)}
    for cuts in (None, []):
        found = blocks(run(framed(channels, cuts)))
        assert all_true(found) and not found[0].conventions.settings


def test_unusable_frames_are_rejected_and_harm_no_other_turbine():
    good = framed(shaking())
    still = framed({"accel_ss_m_s2": np.zeros(20)}, turbine="still")
    cut = replace(good[0], turbine="cut", samples=good[0].samples[:-1])
    wild = framed(
        {name: 3e38 * np.sign(values) for name, values in shaking().items()}, turbine="wild"
    )
    outputs = run([*still, cut, *wild, *good])
    rejected = {item.turbine: item.reason for item in outputs if isinstance(item, Rejection)}
    assert rejected == {"still": "no_rotation", "cut": "bad_samples"}
    assert blocks(outputs) == blocks(run(good))


@pytest.mark.parametrize("size", [900, -9999, 1e30, np.inf])
@pytest.mark.parametrize("width", [1, 3])
def test_a_spike_at_every_turn_is_mended_and_counted(size, width):
    azimuth = rotor()[1]
    moment, tops = 100 * np.cos(azimuth), np.flatnonzero(np.diff(azimuth // (2 * np.pi)))[1:-1]
    for offset in range(width):
        moment[tops + offset] = size
    found = blocks(run(framed(shaking() | {"yaw_moment_knm": moment})))
    assert all(block.spikes.keys() == {"yaw_moment_knm"} for block in found)
    for block in found:
        assert block.channels["yaw_moment_knm"][:3] == pytest.approx((0, 100, 0), abs=0.3)


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda x, lost: np.where(lost, 0, x),
        lambda x, lost: np.where(lost, -1234.5, x),
        lambda x, lost: np.where(lost, 999999, x),
        lambda x, lost: np.where(np.roll(lost, 300), x % 65.536, x),
    ],
)
def test_a_dropout_in_disguise_spoils_no_block_however_the_frames_are_cut(spoilt):
    channels = shaking()
    time = np.arange(len(channels["accel_ss_m_s2"])) / RATE_HZ
    values = channels["accel_ss_m_s2"] + np.random.default_rng(0).normal(0, 1e-4, len(time))
    channels["accel_ss_m_s2"] = spoilt(values - 0.02, abs(time - 70) < 0.35)
    found = blocks(run(framed(channels)))
    kept = [block for block in found if not block.bad_channels]
    assert all_true(kept) and len(found) - 2 <= len(kept) < len(found)
    assert [block.bad_channels for block in blocks(run(framed(channels, [703, 1500])))] == [
        block.bad_channels for block in found
    ]
