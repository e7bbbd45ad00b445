"""Whose frames they are: one sender whose clock steps, two senders, or a simulator."""

import pytest
from msgspec.structs import replace

from rotortrim.schemas.codec import decode_frame, encode_frame
from rotortrim.schemas.features import Features
from rotortrim.schemas.rejections import Rejection
from tests.streams.features.signals import RATE_HZ, blocks, framed, reasons, run, shaking

T0 = 1.8e9


def sent(seconds, start_s=T0, frame_s=1, sender="", **rotor):
    cuts = range(0, int(seconds * RATE_HZ), int(frame_s * RATE_HZ))
    frames = framed(shaking(seconds, **rotor), cuts, start_s, sender=sender)
    return [replace(frame, serial=n * bool(sender)) for n, frame in enumerate(frames)]


def in_turns(one, other):
    return [frame for pair in zip(one, other, strict=True) for frame in pair]


def stepped(frames, by_s):
    """The clock steps after 100 frames. The broker's does not."""
    return [
        replace(frame, start_s=frame.start_s + by_s * (n >= 100), received_s=frame.end_s)
        for n, frame in enumerate(frames)
    ]


def used_s(outputs):
    return sum(block.duration_s for block in blocks(outputs))


@pytest.mark.parametrize("names", [("", ""), ("a", "b"), ("a", "")])
@pytest.mark.parametrize("apart_s", [0, 3.3, -37, 3600])
def test_two_senders_are_noticed_and_no_block_is_made_of_both(names, apart_s):
    one = sent(400, frame_s=5, sender=names[0])
    other = sent(400, T0 + apart_s, 5, names[1], rpm=9.0, seed=1)
    outputs = run(in_turns(one, other))
    messages = [each for each in outputs if isinstance(each, Features)]
    assert [each.left_out for each in messages[-8:]] == ["two_senders"] * 8
    assert used_s(outputs) < 65
    assert {round(block.operating.rotor_speed_rpm, 2) for block in blocks(outputs)} <= {9, 12}


def test_five_minutes_after_the_second_sender_has_gone_the_turbine_is_watched_again():
    one = sent(600)
    outputs = run(in_turns(one[:100], sent(100, rpm=9.0)) + one[100:])
    assert blocks(outputs)[0].start_s - T0 == pytest.approx(100 + 300, abs=1), "to within a frame"
    assert blocks(outputs)[-1].end_s - T0 > 565


def test_a_restart_a_resent_spool_and_a_back_fill_are_no_second_sender():
    before, after = sent(100, sender="a"), sent(100, T0 + 110, sender="b")
    once = run(before + after)
    again = run(before + after[:50] + before + after)
    assert blocks(again) == blocks(once) and "two_senders" not in reasons(again)
    live, old = sent(200), sent(1000, T0 - 5000, frame_s=5, seed=1)
    assert blocks(run(in_turns(live, old))) == blocks(run(live))


@pytest.mark.parametrize("by_s", [-3, -37, -300, -3600])
@pytest.mark.parametrize(("sender", "lost_s"), [("a", 0), ("", 60)])
def test_a_clock_that_steps_back_costs_a_block_or_from_an_unnamed_sender_a_minute(
    by_s, sender, lost_s
):
    frames = stepped(sent(400, sender=sender), by_s)
    outputs = run([decode_frame(encode_frame(frame)) for frame in frames])
    assert used_s(outputs) > used_s(run(sent(400))) - lost_s - 31
    assert "two_senders" not in reasons(outputs)


def test_frames_from_before_a_step_that_are_sent_again_count_once():
    frames = stepped(sent(300, sender="a"), -3600)
    assert blocks(run(frames[:200] + frames)) == blocks(run(frames))


def test_simulated_frames_never_join_a_real_turbines():
    real = sent(200)
    simulated = [replace(frame, simulated=True) for frame in sent(200, T0 + 50, rpm=9.0)]
    outputs = run(in_turns(real, simulated))
    assert blocks(outputs) == blocks(run(real))
    assert [each.reason for each in outputs if isinstance(each, Rejection)] == ["simulated"] * 200
    # The other way round, the real turbine's gateway would obey the simulated one's commands.
    outputs = run(in_turns(simulated, real))
    assert not blocks(outputs) and reasons(outputs) == {"two_senders"}
