from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest

from rotortrim.recordings.manifest import read_manifest
from rotortrim.schemas.codec import decode_frame, encode_frame
from rotortrim.schemas.commands import Command
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.link import Link
from rotortrim.simulator.recordings import Recording, write_recordings
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather


def command(trim_deg, expires_s):
    return Command(
        turbine="T", sequence=1, trim_deg=trim_deg, issued_s=0, expires_s=expires_s, purpose="probe"
    )


def test_frames_follow_each_other_and_keep_to_the_wires_limits():
    gateway = SimulatedGateway("T", SimulatedTurbine(rate_hz=500), start_s=1.7e9)
    frames = [*gateway.frames(2.5, frame_s=1), *gateway.frames(60)]
    assert [frame.rows for frame in frames[:3]] == [500, 500, 250]
    assert [decode_frame(encode_frame(frame)) for frame in frames] == frames
    assert all(abs(a.end_s - b.start_s) < 1e-5 for a, b in pairwise(frames))
    assert gateway.clock_s == 1.7e9 + 62.5


def test_a_command_moves_the_blades_in_steps_and_shows_in_the_stamp():
    gateway = SimulatedGateway("T", SimulatedTurbine())
    gateway.frames(10)
    assert gateway.handle(command((0.43, -0.81, 0.38), expires_s=60)).status == "applied"
    stamp = gateway.frames(5)[0].gateway
    assert (stamp.sequence, stamp.applied_s) == (1, 10)
    assert stamp.trim_deg == gateway.turbine.trim_deg == (0.4, -0.8, 0.4)


def test_an_expired_command_moves_nothing():
    gateway = SimulatedGateway("T", SimulatedTurbine())
    gateway.frames(10)
    assert gateway.handle(command((0.4, -0.8, 0.4), expires_s=5)).status == "refused"
    gateway.frames(5)
    assert gateway.turbine.trim_deg == (0, 0, 0)


def test_a_bad_link_loses_repeats_delays_and_reorders():
    link = Link(loss=0.2, repeat=0.5, max_delay_s=100)
    for number in range(4000):
        link.send(number, 0)
    early, late = link.deliver(50), link.deliver(100)
    assert len(early) == pytest.approx(len(late), rel=0.1)
    assert early != sorted(early)
    times = Counter(Counter(early + late).values())
    assert times[2] / 4000 == pytest.approx(0.5 * 0.8**2, abs=0.03)
    assert 1 - times.total() / 4000 == pytest.approx(0.5 * 0.2 + 0.5 * 0.2**2, abs=0.03)


def test_written_recordings_read_back_with_their_truth(tmp_path):
    plan = [Recording(Weather(), (0, 2, 0), (0, 0, 500), trim_deg=(1, -1, 0), seconds=20)]
    (entry,) = read_manifest(write_recordings(tmp_path, plan), 3)
    assert (entry.pitch_error_deg, entry.mass_kg_m) == ((0, 2, 0), (0, 0, 500))
    table = pd.read_parquet(entry.path)
    assert len(table) == 200
    assert (table["pitch1_deg"] - table["pitch2_deg"]).to_numpy() == pytest.approx(2)
