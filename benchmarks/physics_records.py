"""The model's gains beside those that the OpenFAST recordings show."""

from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd
from msgspec.structs import replace

from rotortrim.api import analyze
from rotortrim.models.physics.control import RPM, Turbine
from rotortrim.models.physics.gains import Gains, gains_at, scale_sd
from rotortrim.models.physics.harmonic_balance import sensor_projection
from rotortrim.models.physics.support import Support
from rotortrim.models.signals.asymmetry import asymmetry
from rotortrim.models.signals.observables import observe
from rotortrim.recordings.decks.description import read_model
from rotortrim.recordings.manifest import Entry, read_manifest
from rotortrim.schemas.turbine_model import Inflow

DEGREE: Final = np.pi / 180
DECK: Final = "turbines/nrel5mw/NREL-5MW.fst"
_PIECES: Final = 6
Compared = dict[str, tuple[complex, complex, float]]
"""By observable: recorded, modelled, and the standard deviation of their difference."""


def recorded_turbine(shared: Path, inflow: Inflow = "individual") -> Turbine:
    """The deck, with what the records' notes say of their accelerometers."""
    model = read_model(shared / DECK)
    sensors = replace(model.sensors, spacing_m=3.0, feel_gravity=False)
    return Turbine(replace(model, sensors=sensors, rotor=replace(model.rotor, inflow=inflow)))


def steady_gains(shared: Path, turbine: Turbine, wind: int, fault: str) -> Compared:
    """For 1° or 1,000 kg·m on blade 1."""
    entries = {entry.path.stem: entry for entry in _entries(shared, "steady")}
    entry = entries[f"u{wind:02}-{fault}"]
    gains = gains_at(turbine, Support(turbine), turbine.steady_states([wind])[0])
    pitch, _, mass = _faults(entry)
    size = mass / 1000 if fault == "mass" else pitch / DEGREE
    compared = _compare(turbine, entry, [gains] * _PIECES)
    return {name: (a / size, b / size, sd / abs(size)) for name, (a, b, sd) in compared.items()}


def turbulent_gains(shared: Path, turbine: Turbine) -> dict[str, Compared]:
    """For each faulty file of the calibration set, followed piece by piece through its wind."""
    support, compared = Support(turbine), {}
    for entry in _entries(shared, "calibration"):
        if np.abs(_faults(entry)).max() > 0:
            means = [piece.mean() for piece in _pieces(entry)]
            states = [
                turbine.state_at(m.wind_speed_m_s, m.rotor_speed_rpm * RPM, _collective(m))
                for m in means
            ]
            gains = [gains_at(turbine, support, state) for state in states]
            compared[entry.path.stem] = _compare(turbine, entry, gains)
    return compared


def fleet_sizing(shared: Path, signature: Path, turbine: str) -> float | None:
    """The relative error of ``analyze`` on a turbine's root moments. None without a pitch fault."""
    entries = [entry for entry in _entries(shared, "fleet") if entry.path.parent.name == turbine]
    truth = np.array(entries[0].pitch_error_deg)
    if not truth.any():
        return None
    truth -= truth.mean()
    tables = [pd.read_parquet(e.path).filter(regex="^(?!accel|nod|yaw)") for e in entries]
    found = analyze(tables, signature=signature).pitch_error_deg
    return float(np.linalg.norm(np.subtract(found or 0, truth)) / np.linalg.norm(truth))


def polar(value: complex) -> str:
    return f"{abs(value):.3g} ∠{np.angle(value, deg=True):4.0f}°"


def _compare(turbine: Turbine, entry: Entry, gains: list[Gains]) -> Compared:
    faults = _faults(entry)
    modelled = np.mean([faults @ each.value for each in gains], axis=0)
    sd = np.mean([np.abs(faults) @ each.sd for each in gains], axis=0)
    sd = np.hypot(sd, scale_sd(turbine.model) * np.abs(modelled) * (faults[0] != 0))
    names, pieces = sensor_projection(3).names, list(map(_observe, _pieces(entry)))
    recorded = np.array([[seen.get(name, np.nan) for name in names] for seen in pieces])
    noise = recorded.std(axis=0, ddof=1) / np.sqrt(_PIECES)
    rows = zip(recorded.mean(axis=0), modelled, np.hypot(sd, noise), strict=True)
    return {name: row for name, row in zip(names, rows, strict=True) if name in pieces[0]}


def _entries(shared: Path, folder: str) -> list[Entry]:
    return read_manifest(shared / "records" / "nrel5mw" / folder / "manifest.csv", 3)


def _faults(entry: Entry) -> np.ndarray:
    pitch = np.radians(entry.pitch_error_deg or ())
    pitch -= pitch.mean()
    return asymmetry([pitch, pitch**2, entry.mass_kg_m or ()])


def _collective(means: pd.Series) -> float:
    return DEGREE * float(means[["pitch1_deg", "pitch2_deg", "pitch3_deg"]].mean())


def _pieces(entry: Entry) -> list[pd.DataFrame]:
    """They overlap by half, so that their tapers add up to an even weight."""
    table = pd.read_parquet(entry.path).astype(float)
    step = len(table) // (_PIECES + 1)
    return [table.iloc[piece * step : (piece + 2) * step] for piece in range(_PIECES)]


def _observe(piece: pd.DataFrame) -> dict[str, complex]:
    """A tapered projection onto the azimuth, apart from the product's own."""
    weight = np.hanning(len(piece)) * piece.rotor_speed_rpm.to_numpy()
    weight /= weight.sum()
    means = weight @ piece.to_numpy()
    turn = np.exp(-1j * DEGREE * piece.azimuth_deg.to_numpy())
    phasors = 2 * (weight * turn) @ (piece.to_numpy() - means)
    columns = zip(piece.columns, means, phasors, strict=True)
    return observe({name: (mean, z.real, z.imag, 0, 0, 0, 0) for name, mean, z in columns}, 3)
