"""Manifests: tables that list recordings with their known faults and trims."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Final

from ..schemas.errors import InputError
from .formats.small_table import Row, number_in, read_small_table

_PER_BLADE: Final = re.compile(r"(pitch_error|trim)([0-9]+)_deg|(mass)([0-9]+)_kg_m")
_GROUPED: Final = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_UNITS: Final = {"pitch_error": "deg", "trim": "deg", "mass": "kg_m"}
_LARGEST: Final = {"pitch_error": 30.0, "trim": 30.0, "mass": 1e7}


@dataclass(frozen=True)
class Entry:
    """One recording. A fault or trim is None if the manifest has no columns for it."""

    path: Path
    pitch_error_deg: tuple[float, ...] | None
    mass_kg_m: tuple[float, ...] | None
    trim_deg: tuple[float, ...] | None


def read_manifest(path: Path, blades: int) -> list[Entry]:
    """Read a manifest, also as a spreadsheet saves it. Paths are relative to the manifest."""
    header, rows = read_small_table(path, "file")
    wanted = {kind: _columns(path, header, kind, blades) for kind in _UNITS}
    _require_plain_masses(path, rows, wanted["mass"])
    entries = []
    for line, row in rows:
        values = {
            kind: tuple(_size(f"{path}, line {line}", row, name, kind) for name in names) or None
            for kind, names in wanted.items()
        }
        recording = _recording(path, line, row.get("file", ""))
        entries.append(Entry(recording, values["pitch_error"], values["mass"], values["trim"]))
    if not entries:
        raise InputError(f"{path}: lists no recordings. Add a row for each.")
    return entries


def _columns(path: Path, header: list[str], kind: str, blades: int) -> list[str]:
    found = {name for name in header if _PER_BLADE.fullmatch(name) and name.startswith(kind)}
    names = [f"{kind}{blade}_{_UNITS[kind]}" for blade in range(1, blades + 1)]
    if found and found != set(names):
        raise InputError(
            f"{path}: a rotor of {blades} blades needs the columns {', '.join(names)}, but it has "
            f"{', '.join(sorted(found))}. Mend the columns, or set `blades` in the settings."
        )
    # A misspelt set of columns would otherwise pass for "no such fault".
    if not found and (near := [name for name in header if re.match(rf"{kind}_?[0-9]", name)]):
        raise InputError(f"{path}: column {near[0]} is not known. Name it like {names[0]}.")
    return names if found else []


def _require_plain_masses(path: Path, rows: list[Row], columns: list[str]) -> None:
    """``3.000`` may be three or three thousand, unless another number shows the decimal mark."""
    cells = [cell for _, row in rows for cell in row.values() if not _GROUPED.fullmatch(cell)]
    marks = {found[1] for cell in cells if (found := re.fullmatch(r"[+-]?\d+([.,])\d+", cell))}
    for (line, row), column in product(rows, columns):
        if (found := _GROUPED.fullmatch(row.get(column, ""))) and marks != {found[1]}:
            raise InputError(
                f"{path}, line {line}: {column} is {found[0]!r}, which is ambiguous. "
                "Write it without a mark between the thousands."
            )


def _size(where: str, row: dict[str, str], column: str, kind: str) -> float:
    text = row.get(column, "")
    value = number_in(text)
    if not abs(value) <= _LARGEST[kind]:
        raise InputError(
            f"{where}: {column} is {text!r}. Write a number within ±{_LARGEST[kind]:g}, 0 for none."
        )
    return value


def _recording(manifest: Path, line: int, name: str) -> Path:
    for candidate in (name, PureWindowsPath(name).as_posix()):
        if name and (manifest.parent / candidate).exists():
            return manifest.parent / candidate
    raise InputError(
        f"{manifest}, line {line}: no recording at {name!r}. Paths are relative to the manifest."
    )
