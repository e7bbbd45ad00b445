"""A logger too slow for the blades' passing."""

import pandas as pd

from benchmarks.fleets import changing_weather
from rotortrim.api import analyze
from rotortrim.schemas.channels import KNOWN_CHANNELS
from rotortrim.simulator.faults import PitchError
from rotortrim.simulator.makes import THREE_MW
from rotortrim.simulator.sensors import STOCK
from rotortrim.simulator.turbine import SimulatedTurbine


def test_what_folds_at_1_hz_is_not_taken_for_a_drifting_clock():
    for seed in range(800, 807):
        weathers, faults = changing_weather(seed, 4), [PitchError((1, 0, 0))]
        turbine = SimulatedTurbine(
            THREE_MW, weathers[0], faults, seed=seed, channels=KNOWN_CHANNELS
        )
        files = [pd.DataFrame(turbine.run(600)) for turbine.weather in weathers]
        slow = [file.filter(["time_s", *STOCK]).iloc[::10] for file in files]
        assert "clock_drift" not in [note.code for note in analyze(slow).notes], seed
