"""One file of an OpenFAST deck, read by field name, with errors that name file and field.

Lines are parsed by weio, but one at a time: its whole-file readers stop at any field that is
newer than they are, also one that is not needed here.
"""

import math
import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, Final

import numpy as np

from ...schemas.errors import InputError, needs_extra
from ...schemas.text import read_text

MAX_FILE_BYTES: Final = 20_000_000
Limits = tuple[float, float]
ANY: Final = (-math.inf, math.inf)
POSITIVE: Final = (1e-9, 1e16)
NOT_NEGATIVE: Final = (0.0, 1e16)


class DeckFile:
    """Fields are lines of ``value  Name  - remark``. Names ignore case and brackets."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines = read_text(path, MAX_FILE_BYTES, "an OpenFAST input file").split("\n")
        self._fields: dict[str, tuple[int, Any]] = {}
        for number, line in enumerate(self._lines):
            if field := self._parse(line):
                self._fields.setdefault(_key(field[0]), (number, field[1]))

    def __contains__(self, name: str) -> bool:
        return _key(name) in self._fields

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.path}: {name} {problem}")

    def text(self, name: str) -> str:
        return str(self._field(name)[1]).strip("\"'")

    def flag(self, name: str) -> bool:
        """False if the field is not there."""
        return name in self and self.text(name).lower().strip(".") in ("true", "t")

    def number(self, name: str, limits: Limits = ANY, default: float | None = None) -> float:
        if default is not None and (name not in self or self.text(name).lower() == "default"):
            return default
        return self._checked(name, self.text(name), limits)

    def count(self, name: str, limits: Limits) -> int:
        value = self.number(name, limits)
        if not value.is_integer():
            raise self.error(name, f"is {value:g}. Write a whole number.")
        return int(value)

    def numbers(self, name: str, limits: Limits = ANY) -> list[float]:
        return [self._checked(name, cell, limits) for cell in self.text(name).split()]

    def table(self, rows: str, columns: Mapping[str, Limits]) -> dict[str, np.ndarray]:
        """Columns by their headings. ``rows`` is the field that counts the rows, and the first
        of ``columns`` opens the line of headings and must rise."""
        first = next(iter(columns))
        for start, line in enumerate(self._lines):
            headings = [_key(word) for word in line.split()]
            if headings[:1] == [_key(first)]:
                if missing := [name for name in columns if _key(name) not in headings]:
                    raise self.error(missing[0], "is not among the table's columns. Add it.")
                places = {name: headings.index(_key(name)) for name in columns}
                return self.rows_below(start, rows, places, columns)
        raise self.error(first, "heads no table. Check that the file is whole, and the right one.")

    def rows_below(
        self, start: int, rows: str, places: Mapping[str, int], limits: Mapping[str, Limits]
    ) -> dict[str, np.ndarray]:
        wanted, found = self.count(rows, (1, 100_000)), []
        for number, line in enumerate(self._lines[start + 1 :], start + 2):
            cells = line.split("!")[0].replace(",", " ").split()
            if len(found) == wanted or line.lstrip().startswith(("---", "===")):
                break
            if cells and not cells[0].startswith(("(", "#", "%")):
                cells += [""] * max(places.values())
                found.append(
                    [
                        self._checked(f"{name} on line {number}", cells[place], limits[name])
                        for name, place in places.items()
                    ]
                )
        if len(found) < wanted:
            raise self.error(
                rows, f"is {wanted}, but the table has {len(found)} rows. Mend either."
            )
        columns = np.array(found).T
        if (np.diff(columns[0]) < 0).any():
            raise self.error(next(iter(places)), "falls from one row to the next. Sort the rows.")
        return dict(zip(places, columns, strict=True))

    def line_of(self, name: str) -> int:
        return self._field(name)[0]

    def find(self, name: str) -> Path | None:
        """The file that a field names, if it exists."""
        return _locate(self.path.parent, self.text(name)) if name in self else None

    def open(self, name: str) -> "DeckFile":
        return self._open(name, self.text(name))

    def open_list(self, name: str, count: int) -> list["DeckFile"]:
        """The files named on the field's line and those below it."""
        start = self.line_of(name)
        lines = [line.strip() for line in self._lines[start:] if line.strip()][:count]
        names = [re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line)[0].strip("\"'") for line in lines]
        return [self._open(name, each) for each in names]

    def _open(self, field: str, name: str) -> "DeckFile":
        if path := _locate(self.path.parent, name):
            return DeckFile(path)
        raise self.error(field, f"names {name!r}, which is missing. Restore it, or mend the path.")

    def _field(self, name: str) -> tuple[int, Any]:
        if name not in self:
            raise self.error(name, "is missing. Check that the file is whole, and the right one.")
        return self._fields[_key(name)]

    def _checked(self, name: str, text: str, limits: Limits) -> float:
        try:
            value = float(text.lower().replace("d", "e"))  # Fortran writes 1.5D+03.
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and limits[0] <= value <= limits[1]):
            words = {ANY: "a number", POSITIVE: "a number above 0", NOT_NEGATIVE: "0 or more"}
            allowed = words.get(limits, f"a number from {limits[0]:g} to {limits[1]:g}")
            raise self.error(name, f"is {text or 'empty'}, which cannot be. Write {allowed}.")
        return value

    def _parse(self, line: str) -> tuple[str, Any] | None:
        with needs_extra("formats", "Reading an OpenFAST deck"):
            from weio.fast_input_file import parseFASTInputLine
        # A table's rows end in a digit and hold no names, and are most of a deck.
        if not re.search(r"\s[A-Za-z]", line):
            return None
        try:
            field = parseFASTInputLine(line, 0)
        except Exception:  # weio raises Exception itself, for titles and remarks.
            return None
        return None if field["isComment"] else (field["label"], field["value"])


class RoscoFile(DeckFile):
    """The ROSCO controller's settings, whose lines are ``values  ! Name - remark``."""

    def _parse(self, line: str) -> tuple[str, Any] | None:
        match = re.match(r"([^!]+)!\s*(\w+)", line.strip())
        return (match[2], match[1].strip()) if match else None


def _key(name: str) -> str:
    return re.sub(r"[()]", "", name).lower()


def _locate(folder: Path, name: str) -> Path | None:
    """Follow a path that may have been written on Windows, with its slashes and loose case."""
    try:
        if (folder / name).is_file():
            return folder / name
        path = folder
        for part in PureWindowsPath(name).parts:
            if not (path / part).exists():
                part = next(
                    (p.name for p in path.iterdir() if p.name.lower() == part.lower()), part
                )
            path /= part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None
