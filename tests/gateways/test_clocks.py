"""A source whose clock misbehaves, or whose values freeze."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from rotortrim.gateways.sources import base
from rotortrim.gateways.sources.mqtt import MqttSource
from rotortrim.gateways.sources.timeline import Timeline
from rotortrim.schemas.settings.source import SourceSettings, Tag
from tests.gateways.parts import Clock

T0 = 1.8e9
NAMES = ["azimuth_deg", "accel_ss_m_s2", "rotor_speed_rpm"]


def turning(t):
    return 71 * t % 360, math.sin(math.radians(71 * t)), 71 / 6


def live(first_s, end_s, clock_s=0.0, values=turning):
    """Arrival, stamp and values of each row."""
    instants = np.arange(round(10 * first_s), round(10 * end_s)) / 10
    return [(t, t + clock_s, values(t)) for t in instants.tolist()]


class Played:
    def __init__(self, readings, on_change=False):
        wall, found = Clock(0), []
        self.line = Timeline(NAMES, 10, 2.0, on_change, lambda *_: None, wall)
        for wall.now_s, stamp_s, values in sorted(readings, key=lambda reading: reading[0]):
            self.line.add({n: [(T0 + stamp_s, v)] for n, v in zip(NAMES, values, strict=True)})
            found += self.line.take()
        self.line.end()
        found += self.line.take()
        times = [start - T0 + np.arange(len(rows)) / 10 for start, rows in found]
        rows = np.concatenate([rows for _, rows in found])
        whole = ~np.isnan(rows).any(axis=1)
        self.times, self.rows = np.concatenate(times)[whole].round(1), rows[whole]
        assert self.rows[:, 1] == pytest.approx(np.sin(np.radians(self.rows[:, 0])), abs=0.01)


@pytest.mark.parametrize("at", [0, 300])
@pytest.mark.parametrize("off_s", [3600, 45, -45, -3600])
def test_one_stray_stamp_costs_its_own_sample_and_is_counted(at, off_s):
    readings = live(0, 120)
    readings[at] = live(at / 10, at / 10 + 0.1, off_s)[0]
    played = Played(readings)
    assert set(played.times) >= {t for t, *_ in readings} - {at / 10}
    assert len(played.times) <= 1200 and played.line.late_samples == len(NAMES)


@pytest.mark.parametrize("on_change", [False, True])
@pytest.mark.parametrize("step_s", [3600, 37, -18, -37, -300, -3600])
def test_a_clock_that_steps_is_followed_with_every_sample(step_s, on_change):
    readings = live(0, 70) + live(70, 140, step_s)
    played = Played(readings, on_change)
    stamps = [round(stamp_s, 1) for _, stamp_s, _ in readings]
    assert played.times.tolist() == stamps and played.line.late_samples == 0


@pytest.mark.parametrize("takes_s", [0.01, 20])
@pytest.mark.parametrize("outage_s", [30, 300])
def test_a_back_fill_that_comes_after_live_data_is_used(outage_s, takes_s):
    back_s = 30 + outage_s
    missed = [
        (back_s + 5.01 + (t - 30) / outage_s * takes_s, t, values)
        for t, _, values in live(30, back_s)
    ]
    played = Played(live(0, 30) + live(back_s, back_s + 60) + missed)
    assert sorted(played.times) == [t for t, *_ in live(0, back_s + 60)]
    assert np.count_nonzero(np.diff(played.times) < 0) == 1, "in one piece"


@pytest.mark.parametrize("apart_s", [37, -37])
@pytest.mark.parametrize("order", [1, -1])
def test_one_sensor_on_atomic_time_is_left_out_and_costs_no_other(apart_s, order):
    wall, notes, found = Clock(0), [], []
    line = Timeline(NAMES, 10, 2.0, False, lambda *note: notes.append(note), wall)
    for wall.now_s, t, values in live(0, 100):
        for name, value in list(zip(NAMES, values, strict=True))[1::-1][::order]:
            line.add({name: [(T0 + t + apart_s * (name == NAMES[1]), value)]})
        found += [rows.values for rows in line.take() if 10 < rows.start_s - T0 < 100]
    azimuth, sway, _ = np.concatenate(found).T
    turned = ~np.isnan(azimuth)
    assert turned.sum() > 870 and np.isnan(sway[turned]).all()
    assert any(f"is timed {apart_s:+} s from azimuth_deg" in text for _, text in notes)


def test_samples_that_are_delivered_again_count_once_and_are_no_loss():
    again = [(40.05, t, values) for t, _, values in live(15, 40)]
    played = Played(live(0, 70) + again)
    assert (len(played.times), played.line.late_samples) == (700, 0)


def test_values_that_have_all_frozen_give_no_rows_until_they_change():
    stuck = live(30, 90, values=lambda _: turning(30))
    assert Played(live(0, 30) + stuck).line.frozen
    played = Played(live(0, 30) + stuck + live(90, 100))
    assert not played.line.frozen and played.times[-1] == 99.9
    assert not ((played.times > 46) & (played.times < 89)).any()


def test_a_parked_rotor_is_not_taken_for_frozen():
    played = Played(live(0, 300, values=lambda _: (0.0, 0.0, 0.0)))
    assert len(played.times) == 3000


@pytest.mark.parametrize(
    ("off_s", "speed", "told"),
    [(37, 1, "+37 s"), (-7200, 1, "-7200 s"), (2, 1, ""), (-900, 20, "")],
)
def test_a_clock_that_stands_off_is_reported_and_a_backlog_is_not(monkeypatch, off_s, speed, told):
    wall, tags = Clock(0), {NAMES[0]: Tag(address="a")}
    monkeypatch.setattr(base, "time", SimpleNamespace(monotonic=wall, time=lambda: T0 + wall()))
    source = MqttSource("WT01", SourceSettings(url="mqtt://127.0.0.1"), tags, ())
    source.timeline = Timeline(list(tags), 10, 2.0, False, source.note, wall)
    for t, stamp_s, values in live(0, 20 * speed, off_s):
        wall.now_s = t / speed
        source.timeline.add({NAMES[0]: [(T0 + stamp_s, values[0])]})
        source.review()
    said = [f"WT01, clock: it stands {told} from this machine's, and dates follow it."]
    assert list(source.notes.values()) == said * bool(told)
