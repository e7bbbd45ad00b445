"""Simulated recordings with a manifest of their truth, as ``calibrate`` and ``trim`` read them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd

from ..schemas.output import whole_file, write_whole
from .faults import Fault, Mass, PitchError
from .installation import Installation
from .makes import FIVE_MW, Make
from .turbine import SimulatedTurbine
from .weather import Weather, random_weather

CALIBRATION_WINDS_M_S: Final = (5, 7, 9, 11, 13, 15, 18, 22)


@dataclass(frozen=True)
class Recording:
    """One file to write. Per-blade values that are left empty are zero."""

    weather: Weather
    pitch_error_deg: tuple[float, ...] = ()
    mass_kg_m: tuple[float, ...] = ()
    trim_deg: tuple[float, ...] = ()
    seconds: float = 600.0
    faults: tuple[Fault, ...] = ()
    """Any others. The manifest does not list them."""


def calibration_plan(make: Make = FIVE_MW, seed: int = 0) -> list[Recording]:
    """At each of eight winds: a healthy rotor, 2° on one blade, and a blade 1.4 % too heavy."""
    random = np.random.default_rng(seed)
    plan = []
    for number, wind in enumerate(CALIBRATION_WINDS_M_S):
        one_blade = np.roll(np.eye(make.blades)[0], number)
        pitch = 2.0 * (-1) ** number * one_blade
        mass = round(0.014 * make.blade_moment_kg_m, -1) * np.roll(one_blade, 1)
        plan += [
            Recording(random_weather(random, wind)),
            Recording(random_weather(random, wind), pitch_error_deg=tuple(pitch.tolist())),
            Recording(random_weather(random, wind), mass_kg_m=tuple(mass.tolist())),
        ]
    return plan


def write_recordings(
    folder: Path,
    recordings: Sequence[Recording],
    make: Make = FIVE_MW,
    seed: int = 0,
    *,
    rate_hz: float = 10.0,
    channels: Sequence[str] | None = None,
    installed: bool | Installation = True,
) -> Path:
    """Write ``01.parquet`` and so on, each in its own wind, and return the manifest's path.

    ``installed`` sensors are the same in every file, and drift on from one to the next.
    """
    sensors = Installation.draw(seed, make) if installed is True else installed
    folder.mkdir(parents=True, exist_ok=True)
    none = (0.0,) * make.blades
    rows = []
    for number, recording in enumerate(recordings, 1):
        pitch, mass = recording.pitch_error_deg or none, recording.mass_kg_m or none
        trim = recording.trim_deg or none
        turbine = SimulatedTurbine(
            make,
            recording.weather,
            (PitchError(pitch), Mass(mass), *recording.faults),
            seed=(seed, number),
            rate_hz=rate_hz,
            channels=channels,
            installed=sensors,
        )
        sensors = sensors and sensors.after(recording.seconds / 3600)
        turbine.set_trim(trim)
        row: dict[str, str | float] = {"file": f"{number:02}.parquet"}
        with whole_file(folder / f"{row['file']}") as file:
            pd.DataFrame(turbine.run(recording.seconds)).to_parquet(file)
        truth = {"pitch_error{}_deg": pitch, "mass{}_kg_m": mass, "trim{}_deg": trim}
        for column, values in truth.items():
            row |= {column.format(blade): value + 0.0 for blade, value in enumerate(values, 1)}
        rows.append(row | asdict(recording.weather))
    manifest = folder / "manifest.csv"
    write_whole(manifest, pd.DataFrame(rows).to_csv(index=False))
    return manifest
