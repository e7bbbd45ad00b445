"""Fits that are spared cost no alarm its speed or its cause."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from benchmarks.fleets import changing_weather, simulated_blocks
from rotortrim.jobs.fleet import load_fleet
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.faults import Mass, PitchError
from rotortrim.streams.detect.stage import DetectStage

SIGNATURE = Path(__file__).parents[3] / "examples" / "recordings" / "nrel5mw.json"
SWAP_S = 7800.0


@cache
def blocks():
    """A long-proven pitch error is mended just as another blade gains weight."""
    faults = [
        PitchError((0, 2, 0)),
        PitchError((0, -2, 0), onset_s=SWAP_S),
        Mass((0, 0, 4000), onset_s=SWAP_S),
    ]
    return simulated_blocks(faults, changing_weather(5, 7), seconds_each=1200, installed=False)


@cache
def outputs(mode):
    return DetectStage(load_fleet(Settings(mode=mode), SIGNATURE)).step({}, blocks())


def test_an_old_clear_alarm_is_fitted_often_only_where_a_trim_may_wait_for_it():
    def usual_wait(mode):
        found = [one for one in outputs(mode) if isinstance(one, Diagnosis)]
        found = [one for one in found if 4500 < one.end_s < SWAP_S]
        return np.median(np.diff(np.flatnonzero([one.trim_basis is not None for one in found])))

    assert usual_wait("auto") <= 24 < 30 < usual_wait("monitor")


@pytest.mark.parametrize("mode", ["monitor", "auto"])
def test_a_proven_cause_gives_way_within_minutes_when_the_rotor_changes(mode):
    alarms = [one for one in outputs(mode) if isinstance(one, Alarm)]
    latest = {alarm.id: alarm for alarm in alarms}.values()
    assert [(alarm.cause, alarm.blades, alarm.status == "cleared") for alarm in latest] == [
        ("pitch", (2,), True),
        ("mass", (3,), False),
    ]
    assert all(SWAP_S < alarm.time_s < SWAP_S + 300 for alarm in latest)
