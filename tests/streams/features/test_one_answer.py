"""Spoilt channels, drawn by seed, get one answer from a file and from a gateway's frames."""

import numpy as np
import pytest

from rotortrim.schemas.diagnoses import Diagnosis
from rotortrim.schemas.features import Features
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.streams.detect.stage import DetectStage
from tests.recordings.known_fault import ACCELS, EDGE, FLAP, TOWER_TOP, analysed, causes, record
from tests.streams.features.signals import framed, run

SENSORS = [*FLAP, *EDGE, *ACCELS, *TOWER_TOP]
SPOILINGS = {
    "frozen": (SENSORS, lambda x, rng: x.iloc[0], "frozen"),
    "unplugged": (
        [*FLAP, *EDGE, *ACCELS[:2]],
        lambda x, rng: rng.normal(0, 0.005 * x.std(), len(x)),
        "implausible",
    ),
    "no wind": (["wind_speed_m_s"], lambda x, rng: 0.0, "implausible"),
    "no air": (["air_density_kg_m3"], lambda x, rng: rng.choice([0.0, 12.25]), "implausible"),
    "spiky": (SENSORS, lambda x, rng: x + 200 * x.std() * (x.index % 777 == 400), None),
}
"""The channels that each may befall, what it does, and what the channel is then called."""


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SPOILINGS)
def test_a_spoilt_channel_is_judged_alike(kind, seed):
    """T05's blade 3 stands 0.6° towards stall."""
    (names, spoil, fault), rng = SPOILINGS[kind], np.random.default_rng([seed, len(kind)])
    data, name = record(), str(rng.choice(names))
    data[name] = spoil(data[name], rng)
    frames = framed(dict(data.drop(columns="time_s").items()), range(0, 6000, 10), rate_hz=10)
    blocks = [out for out in run(frames) if isinstance(out, Features)]
    outputs = DetectStage(Fleet(settings=Settings())).step({}, blocks)
    live = [out for out in outputs if isinstance(out, Diagnosis)][-1]
    filed = analysed(data, sized=False)
    assert causes(filed) == causes(live) == [("pitch", (3,))]
    assert (name in filed.channels) == (fault is None)
    for found in (filed, live):
        unusable = [note.text for note in found.notes if note.code == "channel_unusable"]
        assert unusable == [f"{name} is {fault} and is left out."] * bool(fault)
