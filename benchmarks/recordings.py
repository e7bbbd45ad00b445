"""How fast ``analyze`` and ``survey`` read, how memory grows, and how well a speed is found.

Run as ``python -m benchmarks.recordings [SHARED]``, with the folder of reference records. Each
time is the CPU time of a whole process, start-up included. It needs Linux or macOS.
"""

import compileall
import json
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.worker_process import REPOSITORY, ROTORTRIM
from rotortrim.api import InputError, analyze

ACCELEROMETERS: Final = ["accel_fa_left_m_s2", "accel_fa_right_m_s2", "accel_ss_m_s2"]
REPEATS, PAIRS = 3, 7
SIGNATURE: Final = REPOSITORY / "examples" / "recordings" / "nrel5mw.json"
_READER: Final = "import sys, pandas; [pandas.read_parquet(name) for name in sys.argv[1:]]"
# A child's peak memory starts from its parent's, so a small process stands between.
_METER: Final = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""

Figures = dict[str, float]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def main() -> None:
    shared = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared"
    records = shared / "records" / "nrel5mw"
    if not records.is_dir():
        sys.exit(f"No folder {records}. Name the folder of reference records.")
    with TemporaryDirectory() as scratch:
        figures = _against_pandas(records) | _survey(records, Path(scratch))
        figures |= _growth(records, Path(scratch))
    figures |= _tracking(records)
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}))


def _cost(*words: object, repeats: int = REPEATS, program: Sequence[str] = ROTORTRIM) -> Cost:
    command = [sys.executable, "-c", _METER, sys.executable, *program, *map(str, words)]
    return min(Cost(*map(float, subprocess.check_output(command).split())) for _ in range(repeats))


def _against_pandas(records: Path) -> Figures:
    """One hour of a sound and of a faulty rotor, over what reading the same files takes."""
    compileall.compile_dir(REPOSITORY, quiet=2, rx=re.compile(r"[/\\](\.|build|tests)"))
    figures = {"help_s": _cost("--help").seconds}
    knowledge: dict[str, tuple[object, ...]] = {
        "unsized": (),
        "signature": ("--signature", SIGNATURE),
    }
    knowledge["nameplate"] = ("--config", REPOSITORY / "examples" / "nameplate.toml")
    for turbine in ("T02", "T07"):
        hour = records / "fleet" / turbine
        for kind, options in knowledge.items():
            # In turns, since a shared machine's speed wanders.
            ours, reading = np.transpose(
                [
                    (
                        _cost("analyze", hour, "--json", *options, repeats=1).seconds,
                        _cost(*hour.iterdir(), repeats=1, program=("-c", _READER)).seconds,
                    )
                    for _ in range(PAIRS)
                ]
            )
            ratio = figures[f"{turbine}_{kind}_ratio"] = float(np.median(ours / reading))
            print(f"{turbine}, {kind}: {np.median(ours):.2f} s, {ratio:.1f} times pandas")
    return figures


def _survey(records: Path, scratch: Path) -> Figures:
    """Ten minutes of each turbine. Memory is that of the largest process."""
    figures, sources = {}, sorted((records / "fleet").glob("T*/1.parquet"))
    for count in (10, 100):
        site = scratch / f"site-{count}"
        for number, source in zip(range(count), cycle(sources)):
            (site / f"T{number}").mkdir(parents=True)
            (site / f"T{number}" / source.name).symlink_to(source)
        began_s = time.monotonic()
        cost = _cost("survey", site, "--json", "--signature", SIGNATURE, repeats=1)
        cores = cost.seconds / (time.monotonic() - began_s)
        figures |= {f"survey_{count}_cores": cores, f"survey_{count}_mb": cost.megabytes}
        print(
            f"survey of {count}: {cost.seconds:.0f} s on {cores:.1f} cores, {cost.megabytes:.0f} MB"
        )
    return figures


def _growth(records: Path, scratch: Path) -> Figures:
    """One healthy turbine's hour, and the same ten times over on a clock that runs on."""
    hour = [pd.read_parquet(path) for path in sorted((records / "fleet" / "T02").iterdir())]
    figures = {}
    for kind in ("parquet", "csv"):
        costs = []
        for hours in (1, 10):
            table = pd.concat(hour * hours, ignore_index=True)
            table["time_s"] = np.arange(len(table)) / 10
            path = scratch / f"long.{kind}"
            table.to_csv(path, index=False) if kind == "csv" else table.to_parquet(path)
            costs.append(cost := _cost("analyze", path, "--json", repeats=2))
            print(f"{kind}, {hours} h: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")
        figures[f"{kind}_time_ratio"] = costs[1].seconds / costs[0].seconds
        figures[f"{kind}_memory_ratio"] = costs[1].megabytes / costs[0].megabytes
    return figures


def _tracking(records: Path) -> Figures:
    """The mean speed from accelerometers alone, against each record's own speed channel."""
    tables = [pd.read_parquet(path) for path in sorted(records.rglob("*.parquet"))]
    figures = {}
    for name, columns in (("three", ACCELEROMETERS), ("side_to_side", ACCELEROMETERS[-1:])):
        errors = np.array([_speed_error(table, columns) for table in tables])
        median, wrong = float(np.nanmedian(errors)), int((errors > 1).sum())
        figures |= {f"{name}_median_rpm": median, f"{name}_wrong": wrong}
        print(
            f"Speed from {', '.join(columns)}: median error {median:.2f} rpm; of {len(tables)} "
            f"records, {wrong} are over 1 rpm out and {np.isnan(errors).sum()} are refused"
        )
    return figures


def _speed_error(table: pd.DataFrame, columns: list[str]) -> float:
    try:
        found = analyze(table[["time_s", *columns]]).rotor_speed_rpm
    except InputError:
        return np.nan
    return abs(found - float(table["rotor_speed_rpm"].mean()))


if __name__ == "__main__":
    main()
