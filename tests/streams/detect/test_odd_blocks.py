"""Whatever the channels hold, a diagnosis comes out and can be sent."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from benchmarks.fleets import detect, fleet_with, simulated_blocks
from rotortrim.schemas.channels import LARGEST_VALUE, SENSOR_CHANNELS
from rotortrim.schemas.codec import decode, encode
from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.settings import TurbineSettings
from rotortrim.schemas.signature import load_signature
from rotortrim.simulator.faults import PitchError
from rotortrim.simulator.weather import Weather
from rotortrim.streams.detect.stage import DetectStage

STORED = Path(__file__).with_name("signature-v1.json")
"""Of the simulated 5 MW turbine near 8 m/s. Never write it again: users have its like."""
FACTORS = st.sampled_from([None, 0.0, -1.0, 1e-12, 1e3, 1e30])


@cache
def blocks():
    return simulated_blocks(
        [PitchError((0, 1, 0))], [Weather(8)], seconds_each=500, installed=False
    )


def test_a_signature_of_the_first_version_still_sizes_a_fault():
    outcome = detect(blocks(), fleet_with(load_signature(STORED)))
    assert outcome.causes == [("pitch", (2,))]
    assert outcome.pitch_miss_deg((0, 1, 0)) < 0.08


@pytest.mark.filterwarnings("error")
@settings(max_examples=20)
@given(
    factors=st.dictionaries(
        st.sampled_from([*SENSOR_CHANNELS, "flap", "edge", "accel", "p", ""]), FACTORS
    ),
    point=st.dictionaries(st.sampled_from(["pitch_deg", "power_kw", "air_density_kg_m3"]), FACTORS),
    first=st.integers(0, 14),
    still=st.booleans(),
    signed=st.booleans(),
)
@pytest.mark.long
def test_a_diagnosis_is_always_finite(factors, point, first, still, signed):
    def spoil(block):
        channels = dict((blocks()[0] if still else block).channels)
        for prefix, factor in factors.items():
            for name in [name for name in channels if name.startswith(prefix)]:
                values = channels.pop(name)
                if factor is not None:
                    channels[name] = tuple(
                        np.multiply(values, factor).clip(-LARGEST_VALUE, LARGEST_VALUE).tolist()
                    )
        return replace(block, channels=channels, operating=replace(block.operating, **point))

    fleet = fleet_with(
        load_signature(STORED) if signed else None, TurbineSettings(reference_after_s=400)
    )
    outputs = DetectStage(fleet).step({}, blocks()[:first] + [spoil(b) for b in blocks()[first:]])
    diagnoses = [output for output in outputs if isinstance(output, Diagnosis)]
    assert len(diagnoses) == len(blocks())
    assert [decode(encode(diagnosis), Diagnosis) for diagnosis in diagnoses] == diagnoses
