"""Random combinations of loggers' habits, which must give no wrong blade and no false all-clear.

Run as ``python -m benchmarks.spoilings [--runs 300] [--first SEED]``.
"""

import argparse
import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from rotortrim.jobs.analyze import analyze_tables
from rotortrim.jobs.calibrate import signature_from_recordings
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.recordings.files import list_recordings, open_tables
from rotortrim.recordings.manifest import Entry, read_manifest
from rotortrim.schemas import channels as ch
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.results import Analysis
from rotortrim.schemas.settings import Settings, TurbineSettings
from rotortrim.schemas.signature import Signature

from .accuracy import RECORDS
from .fleets import fleet_with
from .logger_habits import HABITS, LAYOUTS, Logged

ROOTS: Final = (*ch.root_channels("flap", 3), *ch.root_channels("edge", 3))
THREE: Final = (ch.ACCEL_FA_LEFT, ch.ACCEL_FA_RIGHT, ch.ACCEL_SS)
SENSOR_SETS: Final = ((ch.ACCEL_FA, ch.ACCEL_SS), THREE, ROOTS, (*ROOTS, *THREE))


class Trial(NamedTuple):
    what: str
    outcome: str
    """``named``, ``no_alarm``, ``vague``, ``refused``, or ``FALSE`` and the false claim."""


def trial(seed: int, entries: list[Entry], signature: Signature) -> Trial:
    random = np.random.default_rng(seed)
    entry, sensors = entries[random.integers(len(entries))], SENSOR_SETS[seed % len(SENSOR_SETS)]
    data = pd.read_parquet(entry.path).astype(float)
    data[ch.ACCEL_FA] = (data[ch.ACCEL_FA_LEFT] + data[ch.ACCEL_FA_RIGHT]) / 2
    log = Logged(
        data[["time_s", *(n for n in ch.OPERATING_CHANNELS if n in data), *sensors]].copy()
    )
    habits = [HABITS[n] for n in sorted(random.choice(len(HABITS), random.integers(1, 4), False))]
    layout = LAYOUTS[seed % len(LAYOUTS)]
    what = f"{'/'.join(entry.path.parts[-2:])}, {len(sensors)} sensors, "
    what += ", ".join(each.__name__ for each in (*habits, layout))
    for habit in habits:
        habit(log, random)
    fleet = fleet_with(signature, TurbineSettings(**log.turbine))
    with tempfile.TemporaryDirectory() as folder:
        layout(log, random, Path(folder))
        tables = open_tables(list_recordings([Path(folder)]), fleet.settings.recording)
        try:
            return Trial(what, judged(analyze_tables(tables, fleet, "WT01").analysis, entry))
        except InputError as error:
            return Trial(f"{what}: {error}", "refused")


def judged(found: Analysis, truth: Entry) -> str:
    error, mass = (np.array(each or (0, 0, 0)) for each in (truth.pitch_error_deg, truth.mass_kg_m))
    faults = {"pitch": abs(error - np.median(error)), "mass": mass - mass.min()}
    for alarm in found.alarms:
        if alarm.cause == "unknown" and not (np.ptp(error) or mass.any()):
            return "FALSE: an alarm on a sound rotor"
        sizes = faults.get(alarm.cause)
        if sizes is not None and not (sizes.any() and all(sizes[b - 1] for b in alarm.blades)):
            return f"FALSE: {alarm.summary}"
    move = found.pitch_error_deg if any(a.cause == "pitch" for a in found.alarms) else None
    if move and abs(np.angle(asymmetry(move) / asymmetry(error), deg=True)) > 30:
        return f"FALSE: the move {move}"
    limits = found.detection_limits
    if found.verdict == "no_alarm":
        missed = np.ptp(error) > 1.5 * (limits.pitch_deg or np.inf)
        missed |= abs(asymmetry(mass)) > 1.5 * (limits.mass_kg_m or np.inf)
        return "FALSE: an all-clear" if missed else "no_alarm"
    return "named" if any(a.blades and a.cause in faults for a in found.alarms) else "vague"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="The first seed.")
    parser.add_argument("--records", type=Path, default=RECORDS)
    options = parser.parse_args()
    signature = signature_from_recordings(options.records / "calibration/manifest.csv", Settings())
    entries, outcomes = read_manifest(options.records / "fleet/manifest.csv", 3), Counter[str]()
    for seed in range(options.first, options.first + options.runs):
        what, outcome = trial(seed, entries, signature)
        outcomes[outcome.partition(":")[0]] += 1
        if outcome.startswith(("FALSE", "refused")):
            print(f"{seed}: {what}: {outcome}", flush=True)
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main()
