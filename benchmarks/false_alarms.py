"""False alarms in the long lives of sound turbines: ``python -m benchmarks.false_alarms``.

Each life is a new turbine with installation errors of its own, and with run-out, wobble, swell and
temperature drawn up to their largest. Its noise is drawn anew with the recordings' covariance,
correlated from block to block and with heavier tails. Its first hours pass through the stage, and
the rest go to the same rotor as arrays of blocks, so that years take minutes.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace as changed
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Final

import numpy as np
from scipy.stats import chi2

from rotortrim.jobs.calibrate import signature_from_recordings
from rotortrim.jobs.fleet import load_fleet
from rotortrim.models.estimation.observation import observe_block
from rotortrim.models.estimation.spans import END, Averages
from rotortrim.models.signals.observables import projection
from rotortrim.schemas.diagnoses import Alarm
from rotortrim.schemas.fleet import Fleet
from rotortrim.schemas.settings import Settings
from rotortrim.simulator.makes import FIVE_MW
from rotortrim.streams.detect.stage import DetectStage

from .accuracy import RECORDS
from .fleets import fleet_with
from .seasons import CHANNELS, SENSOR_SETS, Drawn, Library, Life, as_blocks

FIRST_RECORDS, AT_ONCE = 24, 6
LARGEST: Final = {"runout": 0.02, "wobble_rad": 4e-4, "swell_m_s2": 0.03, "knm_per_kelvin": 20}


class Arrays:
    """Ten minutes as the monitor takes them, on the data's clock."""

    def __init__(self, channels: Sequence[str], names: tuple[str, ...]) -> None:
        self._channels, self._names, self._known = channels, names, {}
        project = projection(tuple(channels), 3)
        self._columns = [CHANNELS.index(name) for name in project.channels]
        self._matrix = project.matrix[[project.names.index(name) for name in names]]

    def of(self, drawn: Drawn) -> Averages:
        if (key := id(drawn.record)) not in self._known:
            rows = (
                Averages.block(observe_block(b, 3), self._names, (b.start_s, b.end_s), [0] * 5)
                for b in as_blocks([drawn._replace(start_s=0)], self._channels)
            )
            self._known[key] = sum(rows, Averages.none(3, len(self._names)))
        known, parts = self._known[key], np.stack([drawn.means, drawn.one_p.real, drawn.one_p.imag])
        values = np.einsum("oct,tbc->bo", self._matrix, parts[..., self._columns])
        return Averages.of(known.times + drawn.start_s, known.facts, values, known.variances)


def false_alarms(
    library: Library, fleet: Fleet, sensors: str, days: float, seed: int
) -> list[Alarm]:
    random, channels = np.random.default_rng([seed, 1]), SENSOR_SETS[sensors]
    effects = {name: most * random.random() ** 2 for name, most in LARGEST.items()}
    life = changed(Life(seed, days, redrawn=True), **effects).drawn(library)
    stage, states = DetectStage(fleet), {}
    outputs = stage.step(states, list(as_blocks(islice(life, FIRST_RECORDS), channels)))
    state, rotor = states["WT"], stage.rotor("WT", states["WT"])
    arrays, ahead_s = Arrays(channels, state.monitor.names), state.end_s - state.clock_s
    while records := [arrays.of(drawn) for drawn in islice(life, AT_ONCE)]:
        blocks = sum(records[1:], records[0])
        state.end_s = float(blocks.times[-1, END])
        blocks.times, state.clock_s = blocks.times - ahead_s, state.end_s - ahead_s
        rotor.watch(blocks)
    sent: Iterable[object] = (*outputs, *rotor.alarms.messages)
    return [one for one in sent if isinstance(one, Alarm) and not one.revision]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", type=Path, nargs="*", help="another tower's ideal recordings")
    parser.add_argument("--lives", type=int, default=180)
    parser.add_argument("--days", type=float, default=30.5)
    parser.add_argument("--sensors", choices=SENSOR_SETS, default="two")
    parser.add_argument("--signature", action="store_true", help="in place of the nameplate")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    manifests = options.manifests or [
        RECORDS / f / "manifest.csv" for f in ("calibration", "fleet")
    ]
    fleet = load_fleet(Settings(turbine=FIVE_MW.nameplate()))
    if options.signature:
        fleet = fleet_with(signature_from_recordings(manifests[0], Settings()))
    run = partial(false_alarms, Library.recorded(*manifests), fleet, options.sensors, options.days)
    seeds, raised = range(options.first, options.first + options.lives), Counter[str]()
    with ProcessPoolExecutor(options.jobs) as pool:
        for done, (seed, alarms) in enumerate(zip(seeds, pool.map(run, seeds), strict=True), 1):
            raised.update(alarm.cause for alarm in alarms)
            for alarm in alarms:
                print(f"  seed {seed}, after {alarm.time_s - alarm.onset_s:.0f} s: {alarm.summary}")
            if done % 12 == 0 or done == len(seeds):
                years = done * options.days / 365.25
                bound = chi2.ppf(0.95, 2 * raised.total() + 2) / 2 / years
                print(f"{dict(raised)} in {years:.1f} years: under {bound:.2f} a year", flush=True)


if __name__ == "__main__":
    main()
