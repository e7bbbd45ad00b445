"""A small table of measured 1P phasors: one row for each channel at each operating point."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Final

from ..schemas.errors import InputError
from ..schemas.inversion import MeasuredPhasor
from .formats.small_table import number_in, read_small_table

MAX_ROWS: Final = 300
_REQUIRED: Final = ("wind_speed_m_s", "channel", "amplitude", "phase_deg")
_LIKE_OPTIONAL: Final = re.compile(r"rpm|speed|pitch|^sd|std|sigma")
_LIMITS: Final = {
    "wind_speed_m_s": (2.0, 40.0),
    "rotor_speed_rpm": (1.0, 1000.0),
    "pitch_deg": (-10.0, 45.0),
    "amplitude": (0.0, 1e7),
    "phase_deg": (-360.0, 360.0),
    "sd": (1e-12, 1e7),
}


def read_phasor_table(path: Path, channels: Collection[str]) -> list[MeasuredPhasor]:
    header, rows = read_small_table(path, "channel")
    if missing := [name for name in _REQUIRED if name not in header]:
        raise InputError(f"{path}: has no column {missing[0]}. It needs {', '.join(_REQUIRED)}.")
    # A misspelt optional column would otherwise pass for one that was left out.
    if near := [name for name in header if name not in _LIMITS and _LIKE_OPTIONAL.search(name)]:
        raise InputError(f"{path}: column {near[0]} is not known. Use {', '.join(_LIMITS)}.")
    if not 0 < len(rows) <= MAX_ROWS:
        raise InputError(f"{path}: has {len(rows)} rows. Give 1 to {MAX_ROWS}.")
    phasors = [_phasor(f"{path}, line {line}", row, channels) for line, row in rows]
    for phasor in phasors:
        if not (phasor.sd or any(p.amplitude for p in phasors if p.channel == phasor.channel)):
            raise InputError(f"{path}: every amplitude of {phasor.channel} is 0. Give each an sd.")
    return phasors


def _phasor(where: str, row: dict[str, str], channels: Collection[str]) -> MeasuredPhasor:
    channel = row.get("channel", "").lower()
    if channel not in channels:
        raise InputError(f"{where}: channel is {channel!r}. Use one of {', '.join(channels)}.")
    given = [name for name in _LIMITS if row.get(name) or name in _REQUIRED]
    numbers = {name: _within_limits(where, name, row.get(name, "")) for name in given}
    return MeasuredPhasor(channel=channel, **numbers)


def _within_limits(where: str, name: str, text: str) -> float:
    low, high = _LIMITS[name]
    if high > 1000 and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(f"{where}: {name} is {text!r}, which is ambiguous. Leave out the comma.")
    value = number_in(text)
    if not low <= value <= high:
        raise InputError(f"{where}: {name} is {text!r}. Write a number from {low:g} to {high:g}.")
    return value
