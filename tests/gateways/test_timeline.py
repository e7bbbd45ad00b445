import math

import numpy as np
import pytest

from rotortrim.gateways.sources.mqtt_payloads import parse, time_of, values_of
from rotortrim.gateways.sources.registers import Register
from rotortrim.gateways.sources.timeline import Timeline
from tests.gateways.parts import Clock

T0 = 1.8e9
NAMES = ["azimuth_deg", "accel_ss_m_s2", "wind_speed_m_s"]


def azimuth(t):
    return 72 * t % 360


def sway(t):
    return math.sin(math.radians(72 * t))


def play(events, on_change=True, lateness_s=2.0, end=True):
    """``events`` are arrival, channel, source time and value. Gives times, rows and notes."""
    wall, notes, found = Clock(0), [], []
    line = Timeline(NAMES, 10, lateness_s, on_change, lambda *note: notes.append(note), wall)
    line.stands_at("wind_speed_m_s", 8.0)
    for wall.now_s, name, time_s, value in sorted(events):
        line.add({name: [(T0 + time_s, value)]})
        found += line.take()
    if end:
        line.end()
    found += line.take()
    times = np.concatenate([start - T0 + np.arange(len(rows)) / 10 for start, rows in found])
    return times, np.concatenate([rows for _, rows in found]), notes


def channel(name, signal, times, late_s=0.0):
    return [(t + late_s, name, t, signal(t)) for t in times]


def turning(seconds=30):
    return channel(NAMES[0], azimuth, np.arange(0, seconds, 0.1))


@pytest.mark.parametrize("rate_hz", [10, 7, 50])
def test_a_late_channel_on_other_instants_keeps_its_phase_and_a_constant_stays(rate_hz):
    own = channel(NAMES[1], sway, np.arange(0.03, 30, 1 / rate_hz), late_s=0.6)
    times, rows, notes = play([*turning(), *own], end=False)
    assert times[-1] > 26 and not notes
    assert rows[3:, 1] == pytest.approx([sway(t) for t in times[3:]], abs=0.006)
    assert set(rows[:, 2]) == {8}


def test_the_azimuth_is_never_drawn_across_its_wrap():
    jittered = np.arange(0, 30, 0.1) + np.random.default_rng(0).uniform(0, 0.06, 300)
    times, rows, _ = play(channel(NAMES[0], azimuth, jittered))
    assert abs((rows[:, 0] - 72 * times + 180) % 360 - 180).max() < 0.01


def test_a_step_after_a_constant_spell_is_not_spread_over_it():
    times, rows, _ = play([*turning(), (20, NAMES[2], 20, 9.0), (21.5, NAMES[2], 21.5, math.nan)])
    assert set(rows[times < 19.95, 2]) == {8}
    assert np.isnan(rows[times > 21.45, 2]).all() and rows[200, 2] == 9


def test_without_reports_of_change_a_silent_sensor_is_missing():
    own = [t for t in np.arange(0, 30, 0.1) if not 10 < t < 15]
    times, rows, _ = play([*turning(), *channel(NAMES[1], sway, own)], on_change=False)
    assert (np.isnan(rows[:, 1]) == ((times > 10.05) & (times < 14.95))).all()


def test_at_a_lost_link_what_had_not_come_yet_is_missing():
    events = [*turning(), *channel(NAMES[1], sway, np.arange(0, 29.35, 0.1), late_s=0.6)]
    times, rows, _ = play(events)
    assert len(rows) == 300 and (np.isnan(rows[:, 1]) == (times > 29.35)).all()


def test_a_channel_later_than_allowed_is_told_of_and_then_waited_for():
    own = channel(NAMES[1], sway, np.arange(0, 60, 0.1), late_s=3.0)
    times, rows, notes = play([*turning(60), *own], lateness_s=1.0)
    assert notes[0][0] == NAMES[1] and "lateness_s" in notes[0][1]
    assert rows[200:, 1] == pytest.approx([sway(t) for t in times[200:]], abs=1e-3)


def test_a_channel_on_another_clock_is_left_out_and_a_jump_of_all_is_followed():
    astray = [(t + 0.01, NAMES[1], t + 3600, sway(t)) for t in np.arange(0, 30, 0.1)]
    times, rows, notes = play([*turning(), *astray])
    assert np.isnan(rows[:, 1]).all() and len(rows) == 300 and "+3600 s" in notes[0][1]
    later = [(wall + 30, name, t - 7200, value) for wall, name, t, value in turning()]
    times, rows, _ = play([*turning(), *later])
    assert len(rows) == 600 and times[300] == pytest.approx(-7200)


@pytest.mark.parametrize(
    ("kind", "low_first", "words", "value"),
    [
        ("float32", False, [0x4148, 0x0000], 12.5),
        ("float32", True, [0x0000, 0xC148], -12.5),
        ("float64", False, [0x4029, 0, 0, 0], 12.5),
        ("int16", False, [0xFFF6], -10),
        ("uint16", False, [0xFFF6], 65526),
        ("int32", True, [0xFFFE, 0xFFFF], -2),
        ("uint32", False, [1, 2], 65538),
    ],
)
def test_registers_hold_numbers_as_the_standards_say(kind, low_first, words, value):
    register = Register("holding", 0, kind, low_first)
    assert (register.decode(words), register.encode(value)) == (value, words)


@pytest.mark.parametrize(
    ("true", "stated", "turn", "remedy"),
    [
        (("int16", False), ("uint16", False), None, 'type = "int16"'),
        (("uint16", False), ("int16", False), 36000, 'type = "uint16"'),
        (("int32", True), ("int32", False), None, "low_first"),
        (("float32", False), ("float32", True), None, "high_first"),
    ],
)
def test_a_misread_register_names_its_remedy_and_a_sound_one_none(true, stated, turn, remedy):
    true, stated = (Register("holding", 0, *each) for each in (true, stated))
    values = [(30000 + 720 * n) % 36000 if turn else 300 * math.sin(n / 2) for n in range(30)]
    readings = [true.encode(value) for value in values]
    assert remedy in stated.misreading(readings, turn)
    assert not true.misreading(readings, turn)


@pytest.mark.parametrize(
    "stamp",
    ["1800000000.5", "1800000000500", "1800000000500000000", '"2027-01-15T09:00:00.5+01:00"'],
)
def test_a_messages_time_may_be_in_any_usual_form(stamp):
    (reading,) = parse(b'{"ts": %s, "a": {"x": [1, null]}}' % stamp.encode())
    assert time_of(reading, None) == T0 + 0.5
    assert values_of(reading, "a.x", "") == pytest.approx([1, math.nan], nan_ok=True)
    with pytest.raises(ValueError, match="with a zone"):
        time_of({"t": "2027-01-15T09:00:00"}, None)
