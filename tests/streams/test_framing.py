"""Results do not depend on how samples are cut into frames, or frames into batches."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.features import Features
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.faults import PitchError, Shutdown
from rotortrim.simulator.makes import THREE_MW
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.streams.features.stage import FeaturesStage
from rotortrim.streams.local import LocalPipeline
from rotortrim.streams.state_codec import StateCodec
from tests.streams.features.signals import framed

ROWS = 6000


@cache
def channels(seed=0):
    faults = [PitchError((0, 1, 0)), Shutdown(onset_s=250, end_s=330)]
    signals = SimulatedTurbine(faults=faults, seed=seed).run(ROWS / 10)
    return {name: values for name, values in signals.items() if name != "time_s"}


def results(batches, between=lambda pipeline: None):
    pipeline, outputs = LocalPipeline(Fleet()), []
    for batch in batches:
        outputs += pipeline.feed(batch)
        between(pipeline)
    return {
        kind: [o for o in outputs if type(o) is kind and o.turbine == "WT"]
        for kind in (Features, Diagnosis, Alarm)
    }


@cache
def whole():
    found = results([framed(channels(), [], rate_hz=10.0)])
    assert [(alarm.cause, alarm.blades) for alarm in found[Alarm]] == [("pitch", (2,))]
    assert any(block.left_out for block in found[Features])
    return found


def leaves(value):
    if isinstance(value, dict):
        value = list(value.items())
    return (
        [leaf for item in value for leaf in leaves(item)]
        if isinstance(value, list | tuple)
        else [value]
    )


def assert_same(found):
    """But for the last of seven digits, which the order of a sum can move."""
    for kind, messages in whole().items():
        got, expected = (leaves(msgspec.to_builtins(side)) for side in (found[kind], messages))
        assert got == [
            pytest.approx(x, rel=1e-5, abs=2e-3) if isinstance(x, float) else x for x in expected
        ]
    assert found[Alarm] == whole()[Alarm]


@settings(max_examples=10)
@given(st.sets(st.integers(1, ROWS - 1), max_size=60), st.sets(st.integers(1, 60), max_size=8))
def test_any_cut_into_frames_and_batches_gives_the_same_results(cuts, breaks):
    frames = framed(channels(), cuts, rate_hz=10.0)
    assert_same(results([frames[a:b] for a, b in pairwise(sorted({0, *breaks, len(frames)}))]))


def test_one_sample_a_frame_gives_the_same_results():
    frames = framed(channels(), range(ROWS), rate_hz=10.0)
    assert_same(results([[frame] for frame in frames[:400]] + [frames[400:]]))


def test_other_turbines_in_the_batch_change_nothing():
    fleet = [
        framed(channels(n), turbine=name, rate_hz=10.0) for n, name in enumerate(("WT", "A", "B"))
    ]
    order = np.random.default_rng(0)
    assert_same(
        results([[frames[i] for i in order.permutation(3)] for frames in zip(*fleet, strict=True)])
    )


def test_state_that_is_stored_and_read_after_every_frame_gives_the_same_results():
    def reload(pipeline):
        for states in (pipeline.features_states, pipeline.detect_states, pipeline.rebalance_states):
            for turbine, state in states.items():
                codec = StateCodec(type(state))
                states[turbine] = codec.decode(codec.encode(state))

    frames = framed(channels(), range(0, ROWS, 70), rate_hz=10.0)
    batches = [[frame] for frame in frames]
    assert results(batches, reload) == results(batches)


@pytest.mark.parametrize("seed", range(3))
def test_samples_that_wait_delay_no_message(seed):
    faults = [Shutdown(onset_s=150, end_s=330)]
    signals = SimulatedTurbine(faults=faults, seed=seed).run(ROWS / 10)
    frames = framed({k: v for k, v in signals.items() if k != "time_s"}, rate_hz=10.0)
    del frames[500:505]
    stage, states, ends_s = FeaturesStage(Fleet()), {}, []
    for frame in frames:
        for message in stage.step(states, [frame]):
            if isinstance(message, Features):
                ends_s.append((message.end_s, frame.start_s))
    assert len(ends_s) > 15
    # A sample needs 13 after it. The gap alone is noticed later, and ends a block early.
    assert all(now_s - 1.4 < end_s for end_s, now_s in ends_s if now_s != 505)


@pytest.mark.parametrize("blades", [3, 4])
def test_blocks_that_are_measured_together_are_those_of_each_turbine_alone(blades):
    """One turbine has spikes where it meets its neighbour in the arrays, and one loses a gauge."""
    make, fleet = replace(THREE_MW, blades=blades), []
    for seed in range(3):
        signals = SimulatedTurbine(make, seed=seed).run(150)
        del signals["time_s"]
        signals["nod_moment_knm"][499::500] += 1e5 * (seed == 0)
        signals["flap2_knm"][700:800] *= np.nan if seed == 1 else 1
        fleet.append(framed(signals, [500, 1000], turbine=f"WT{seed}", rate_hz=10.0))

    def blocks(batches):
        stage, states = FeaturesStage(Fleet(settings=Settings(turbine=make.settings()))), {}
        found = [m for batch in batches for m in stage.step(states, batch) if type(m) is Features]
        return sorted(found, key=lambda block: block.turbine)

    together = blocks(zip(*fleet, strict=True))
    assert together == blocks([frame] for frames in fleet for frame in frames)
    assert [(b.turbine, b.spikes) for b in together if b.spikes] == [
        ("WT0", {"nod_moment_knm": 1})
    ] * 2
    lame = [block for block in together if block.bad_channels]
    assert lame and {(block.turbine, *block.coleman) for block in lame} == {("WT1", "edge")}
