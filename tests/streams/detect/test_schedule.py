"""Fits that are spared cost no alarm its speed or its cause."""

from functools import cache

import numpy as np

from benchmarks.fleets import changing_weather, fleet_with, simulated_blocks, simulated_signature
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.simulator.faults import Mass, PitchError
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.streams.detect.stage import DetectStage

signature = cache(simulated_signature)
SWAP_S = 7800.0


@cache
def blocks():
    """A long-proven pitch error is mended just as another blade gains weight."""
    faults = [
        PitchError((0, 1, 0)),
        PitchError((0, -1, 0), onset_s=SWAP_S),
        Mass((0, 0, 4000), onset_s=SWAP_S),
    ]
    return simulated_blocks(faults, changing_weather(5, 7), seconds_each=1200, installed=False)


@cache
def outputs(mode):
    return DetectStage(fleet_with(signature(FIVE_MW), TurbineSettings(mode=mode))).step(
        {}, blocks()
    )


def test_an_old_clear_alarm_is_fitted_often_only_where_a_trim_may_wait_for_it():
    def usual_wait(mode):
        found = [one for one in outputs(mode) if isinstance(one, Diagnosis)]
        found = [one for one in found if 4500 < one.end_s < SWAP_S]
        return np.median(np.diff(np.flatnonzero([one.trim_basis is not None for one in found])))

    assert usual_wait("auto") <= 24 < 30 < usual_wait("monitor")


def test_a_proven_cause_gives_way_within_minutes_when_the_rotor_changes():
    alarms = [one for one in outputs("monitor") if isinstance(one, Alarm)]
    latest = {alarm.id: alarm for alarm in alarms}.values()
    assert [(alarm.cause, alarm.blades, alarm.status == "cleared") for alarm in latest] == [
        ("pitch", (2,), True),
        ("mass", (3,), False),
    ]
    cleared_s, raised_s = (alarm.time_s - SWAP_S for alarm in latest)
    assert 0 < cleared_s < 180 and 0 < raised_s < 600
    others = [one.time_s for one in outputs("auto") if isinstance(one, Alarm)]
    assert [alarm.time_s for alarm in alarms] == others
