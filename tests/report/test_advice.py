"""Whoever follows the words, to the letter, leaves the rotor better than it was."""

import numpy as np
import pytest
from msgspec.structs import replace

from rotortrim.jobs.fleet import load_fleet
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.report.trace import Trace
from rotortrim.report.verdict import verdict
from rotortrim.report.work_order import work_order
from rotortrim.schemas import channels as ch
from rotortrim.schemas.frames import Frame, GatewayStamp
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.faults import Mass, PitchError
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.simulator.sensors import EVERYTHING, STOCK
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.simulator.weather import Weather
from rotortrim.streams.local import LocalPipeline
from tests.report.crew import follow

PAIRED = (*ch.OPERATING_CHANNELS, ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT, ch.ACCEL_SS)


def as_installed(read, own):
    """What a turbine with these conventions would have sent."""
    read = {name: values for name, values in read.items() if name != "time_s"}
    if own.rotation == "anticlockwise":
        read |= {name: -read[name] for name in (ch.ACCEL_SS, ch.YAW) if name in read}
        if ch.ACCEL_FA_LEFT in read:
            left, right = read[ch.ACCEL_FA_LEFT], read[ch.ACCEL_FA_RIGHT]
            read |= {ch.ACCEL_FA_LEFT: right, ch.ACCEL_FA_RIGHT: left}
    if own.blade_order == "trailing":
        for two in {"pitch2_deg", "flap2_knm", "edge2_knm"} & read.keys():
            three = two.replace("2", "3")
            read[two], read[three] = read[three], read[two]
    read |= {name: -read[name] for name in own.inverted}
    read[ch.AZIMUTH] = (own.azimuth_zero_deg + own.azimuth_direction * read[ch.AZIMUTH]) % 360
    return read


def case(seed):
    """A trace, and the truth in the order in which the blades lead: errors, trim and masses."""
    rng = np.random.default_rng([17, seed])
    channels = (EVERYTHING, PAIRED, STOCK)[seed % 3]
    heavy = seed % 4 == 3
    errors = rng.uniform(0.7, 2.2, 3) * rng.choice([-1, 1], 3) * rng.permutation([1, seed % 2, 0])
    errors, masses = errors * (not heavy), rng.permutation([rng.uniform(4e3, 9e3), 0, 0]) * heavy
    other = rng.permutation([0.8, -0.8, 0])
    trims = (0 * errors, other, -0.5 * errors, -1.7 * errors, -errors[::-1])
    trim = (trims[seed % 5] - trims[seed % 5].mean()).round(1) * (not heavy)
    if seed % 7 == 6 and not heavy:
        errors, trim = 0 * errors, other
    own = replace(
        FIVE_MW.nameplate(),
        azimuth_zero_deg=float(rng.choice([0, 90, 180, -120])),
        azimuth_direction=int(rng.choice([1, -1])),
        blade_order=str(rng.choice(["leading", "trailing"])),
        rotation=str(rng.choice(["clockwise", "anticlockwise"])),
        inverted=tuple(name for name in channels if "accel" in name and rng.random() < 0.3),
    )
    faults = [PitchError(tuple(errors)), Mass(tuple(masses))]
    turbine = SimulatedTurbine(FIVE_MW, Weather(8), faults, seed=(17, seed), channels=channels)
    turbine.set_trim(trim)
    order = [0, 1, 2] if own.blade_order == "leading" else [0, 2, 1]
    stamp = GatewayStamp(trim_deg=tuple(trim[order].tolist()), clock_s=0) if seed % 2 else None
    pipeline, trace = LocalPipeline(load_fleet(Settings(turbine=own))), Trace("T", own)
    for start_s in (0, 400):
        read = as_installed(turbine.run(400), own)
        samples = np.column_stack(list(read.values())).astype("<f4").tobytes()
        frame = Frame(
            turbine="T",
            start_s=start_s,
            rate_hz=10,
            channels=tuple(read),
            samples=samples,
            gateway=stamp,
        )
        trace.add(pipeline.feed([frame]))
        turbine.weather = Weather(rng.uniform(6, 15))
    return trace, errors, trim, masses, order


@pytest.mark.parametrize(
    "seeds", [range(14), pytest.param(range(100, 300), marks=pytest.mark.long)], ids=["few", "many"]
)
def test_following_any_advice_reduces_the_true_error(seeds):
    followed = 0
    for seed in seeds:
        trace, errors, trim, masses, order = case(seed)
        ordered = work_order(trace)
        texts = [verdict(trace).action]
        texts += [" ".join([*ordered.before, *ordered.at_the_hub])] if ordered else []
        works = [follow(text) for text in texts]
        for work in works:
            if work.zero_trim or work.turned_deg.any():
                left = np.ptp(errors + work.turned_deg[order] + trim * (not work.zero_trim))
                assert left <= np.ptp(errors) or not work.turned_deg.any(), (seed, texts)
                assert left < np.ptp(errors + trim), (seed, texts)
            if work.added_kg_m.any():
                left = abs(asymmetry(masses + work.added_kg_m[order]))
                assert left < abs(asymmetry(masses)), (seed, texts)
        assert not ordered or (works[-1].turned_deg == works[0].turned_deg).all()
        followed += works[0].zero_trim or works[0].turned_deg.any() or works[0].added_kg_m.any()
    assert followed >= 0.7 * len(seeds)
