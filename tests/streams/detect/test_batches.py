"""Turbines that are diagnosed together get, to the last bit, what each would get alone."""

from functools import cache
from pathlib import Path

import pytest
from msgspec.structs import replace

from benchmarks.fleets import changing_weather, simulated_blocks, without
from benchmarks.installed import miswired
from rotortrim.jobs.fleet import load_fleet
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.operations import Control
from rotortrim.schemas.settings import Settings, load_settings
from rotortrim.simulator.faults import PitchError
from rotortrim.streams.detect.stage import DetectStage
from rotortrim.streams.detect.state import DetectState
from rotortrim.streams.state_codec import StateCodec

EXAMPLES = Path(__file__).parents[3] / "examples"


@cache
def messages():
    """Sound, faulty, miswired and sparsely equipped turbines, not in step, and one order."""
    sound, faulty = (
        simulated_blocks(faults, changing_weather(seed, 2), seconds_each=300)
        for seed, faults in enumerate([[], [PitchError((0, 1.5, 0))]])
    )
    fleet = [
        sound,
        faulty,
        sound[5:],
        miswired(sound, "left inverted"),
        miswired(faulty[3:], "pair swapped"),
    ]
    fleet += [without(blocks, ("flap", "edge", "nod", "yaw")) for blocks in (sound, faulty)]
    fleet += [without(blocks, ("accel", "pitch", "edge")) for blocks in (sound, faulty[2:])]
    turns = sorted(
        (
            (turn, replace(block, turbine=f"WT{n}"))
            for n, own in enumerate(fleet)
            for turn, block in enumerate(own)
        ),
        key=lambda pair: pair[0],
    )
    blocks = [block for _, block in turns]
    return [*blocks[:130], Control(turbine="WT1", action="accept", id="1"), *blocks[130:]]


@pytest.mark.parametrize("knowledge", ["signature", "nameplate", "none"])
def test_a_batch_changes_no_output_and_no_state(knowledge):
    settings = (
        load_settings(EXAMPLES / "nameplate.toml") if knowledge == "nameplate" else Settings()
    )
    signature = EXAMPLES / "recordings" / "nrel5mw.json" if knowledge == "signature" else None
    stage, together, alone = DetectStage(load_fleet(settings, signature)), {}, {}
    outputs = stage.step(together, messages())
    assert outputs == [output for message in messages() for output in stage.step(alone, [message])]
    assert any(isinstance(output, Alarm) for output in outputs)
    encode = StateCodec(DetectState).encode
    assert [name for name in alone if encode(together[name]) != encode(alone[name])] == []
