"""How fast ``analyze`` reads, how its memory grows, and how well it finds a speed by ear.

Run as ``python -m benchmarks.recordings [SHARED]``, with the folder of reference records. Each
time is the CPU time of a whole process, start-up included. It needs Linux or macOS.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from rotortrim.api import InputError, analyze

ACCELEROMETERS: Final = ["accel_fa_left_m_s2", "accel_fa_right_m_s2", "accel_ss_m_s2"]
REPEATS: Final = 3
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
        figures = _real_time(records, Path(scratch)) | _growth(records, Path(scratch))
    figures |= _tracking(records)
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}))


def _cost(*words: object, repeats: int = REPEATS) -> Cost:
    command = [
        sys.executable,
        "-c",
        _METER,
        sys.executable,
        "-m",
        "rotortrim.cli",
        *map(str, words),
    ]
    return min(Cost(*map(float, subprocess.check_output(command).split())) for _ in range(repeats))


def _real_time(records: Path, scratch: Path) -> Figures:
    signature, hour = scratch / "signature.json", records / "fleet" / "T07"
    _cost("calibrate", records / "calibration" / "manifest.csv", "--out", signature, repeats=1)
    figures = {
        "help_s": _cost("--help").seconds,
        "times_real_time": 3600 / _cost("analyze", hour, "--json").seconds,
        "times_real_time_sized": 3600 / _cost("analyze", hour, "--signature", signature).seconds,
    }
    print(f"--help: {figures['help_s']:.2f} s")
    print(f"One hour in six files: {figures['times_real_time']:,.0f} times real time")
    print(f"The same with a signature: {figures['times_real_time_sized']:,.0f} times")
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
