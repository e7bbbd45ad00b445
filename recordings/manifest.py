"""Manifests: tables that list recordings with their known faults and trims."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Final

from ..schemas.errors import InputError
from ..schemas.text import decode_text

MAX_MANIFEST_BYTES: Final = 5_000_000
_PER_BLADE: Final = re.compile(r"(pitch_error|trim)([0-9]+)_deg|(mass)([0-9]+)_kg_m")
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
    header, rows = _table(path)
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: has two columns named {repeated[0]}. Keep one.")
    wanted = {kind: _columns(path, header, kind, blades) for kind in _UNITS}
    entries = []
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: has more cells than the header. "
                "Quote any cell that holds the separator."
            )
        row = dict(zip(header, cells, strict=False))
        values = {
            kind: tuple(_number(f"{path}, line {line}", row, name, kind) for name in names) or None
            for kind, names in wanted.items()
        }
        recording = _recording(path, line, row.get("file", ""))
        entries.append(Entry(recording, values["pitch_error"], values["mass"], values["trim"]))
    if not entries:
        raise InputError(f"{path}: lists no recordings. Add a row for each.")
    return entries


def _table(path: Path) -> tuple[list[str], list[tuple[int, list[str]]]]:
    try:
        if path.stat().st_size > MAX_MANIFEST_BYTES:
            raise InputError(f"{path}: too large for a manifest, which only lists recordings.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    text = decode_text(raw).replace("\0", "")
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error:
            continue
        rows = [(line, cells) for line, cells in rows if any(cells)]
        for number, (_, cells) in enumerate(rows):
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if "file" in header:
                body = [row for row in rows[number + 1 :] if not row[1][0].startswith("#")]
                return header, body
    raise InputError(f"{path}: has no column named file. A manifest lists one recording a row.")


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


def _number(where: str, row: dict[str, str], column: str, kind: str) -> float:
    text = row.get(column, "")
    if kind == "mass" and re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise InputError(f"{where}: {column} is {text!r}, which is ambiguous. Leave out the comma.")
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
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
