"""The recordings that a list of files and folders stands for."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Final

from ..schemas.errors import InputError
from .formats import BLADED_SUFFIX
from .limits import MAX_FILES, enforce

SUFFIXES: Final = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xlsm", ".out", ".outb", ".sel"}
    | {".tdms", ".h5", ".hdf5", ".hdf", ".lvm", ".uff", ".unv", ".mat", ".mf4", ".mdf"}
)
_NOT_RECORDINGS: Final = re.compile(r"[.~]|(?:manifest|readme|licen[cs]e|notes)\b", re.IGNORECASE)


def list_recordings(paths: Sequence[Path]) -> list[Path]:
    """Files in the order given, and a folder's in natural order (2 before 10).

    A run that a simulator wrote as several files is listed once.
    """
    if not paths:
        raise InputError("No recording was given. Name a file or a folder.")
    listed: list[Path] = []
    runs: set[tuple[Path, str]] = set()
    for given in paths:
        if not given.exists():
            raise InputError(f"{given}: there is no such file or folder. Check the path.")
        for path in _in_folder(given) if given.is_dir() else [given]:
            run = _run_of(path)
            if run is None or run not in runs:
                listed.append(path)
            if run is not None:
                runs.add(run)
    enforce(str(paths[0]), len(listed), MAX_FILES, "files")
    return listed


def _in_folder(folder: Path) -> list[Path]:
    try:
        entries = [path for path in folder.iterdir() if not _NOT_RECORDINGS.match(path.name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from error
    files = [
        path
        for path in entries
        if path.is_file()
        and (path.suffix.lower() in SUFFIXES or BLADED_SUFFIX.fullmatch(path.suffix))
    ]
    if not files:
        # Folders within may be different turbines, which must not be taken for one.
        raise InputError(
            f"{folder}: holds no recordings of a known format, and folders within it are not "
            "searched. Name one turbine's files, or the folder that holds them."
        )
    return sorted(files, key=natural)


def natural(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _run_of(path: Path) -> tuple[Path, str] | None:
    suffix = path.suffix.lower()
    if BLADED_SUFFIX.fullmatch(suffix):
        return path.with_suffix(""), "Bladed"
    if suffix in (".sel", ".dat") and path.with_suffix(".sel").exists():
        return path.with_suffix(""), "HAWC2"
    if suffix in (".out", ".outb"):
        return path.with_suffix(""), "OpenFAST"
    return None


def refuse_overwriting(output: Path, inputs: Sequence[Path]) -> None:
    if output.exists() and any(output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is one of the inputs, and would be lost. Name another file.")
