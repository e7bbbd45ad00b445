"""The recordings that files, folders and archives stand for. Nothing is passed over in silence."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Final, NamedTuple

from ..schemas.errors import InputError
from ..schemas.notes import Note
from ..schemas.settings.recording import RecordingSettings
from ..schemas.text import plain
from .columns.labels import same_id, turbine_in
from .formats import BLADED_SUFFIX, open_table, packed
from .limits import MAX_FILES, enforce
from .table import Table

SUFFIXES: Final = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xlsm", ".out", ".outb", ".sel"}
    | {".tdms", ".h5", ".hdf5", ".hdf", ".lvm", ".uff", ".unv", ".mat", ".mf4", ".mdf"}
)
HIDDEN: Final = re.compile(
    r"[.~]|__|(?:@eadir|\$recycle\.bin|system volume information|thumbs\.db|desktop\.ini)$",
    re.IGNORECASE,
)
"""What systems and editors leave in folders."""
_NO_RECORDING: Final = re.compile(
    r"(?:manifest|readme|licen[cs]e|notes)\b"
    r"|.*\.(?:toml|md|html?|pdf|docx?|pptx?|jpe?g|png|svg|tdms_index|sha\d+|md5)$",
    re.IGNORECASE,
)
_MOST_NAMED: Final = 100


class Listing(NamedTuple):
    files: list[Path]
    subfolders: dict[Path, str]
    """Of each file that was found in a folder, the way to it from there."""
    others: list[Path]
    """What else the folders hold."""


def list_recordings(paths: Sequence[Path]) -> Listing:
    """Files in the order given, and a folder's in natural order (2 before 10).

    A run that a simulator wrote as several files is listed once.
    """
    if not paths:
        raise InputError("No recording was given. Name a file or a folder.")
    files: list[Path] = []
    subfolders: dict[Path, str] = {}
    others: list[Path] = []
    for given in paths:
        if not given.exists():
            raise InputError(f"{given}: there is no such file or folder. Check the path.")
        if not given.is_dir():
            files.append(given)
            continue
        found = list(_walk(given, set()))
        own = {
            path: "/".join(path.relative_to(given).parts[:-1])
            for path in found
            if _is_recording(path, packed.SUFFIXES) and path.is_file()
        }
        others += [path for path in found if path not in own]
        if not own:
            raise _no_recordings(given, found)
        _require_one_turbine(given, list(own.values()))
        files, subfolders = [*files, *own], subfolders | own
    runs = {_run_of(path) or number: path for number, path in reversed(list(enumerate(files)))}
    firsts = set(runs.values())
    files = [path for path in files if path in firsts]
    stems = {run[0] for run in runs if isinstance(run, tuple)}
    enforce(str(paths[0]), len(files), MAX_FILES, "files")
    return Listing(files, subfolders, [p for p in others if p.with_suffix("") not in stems])


def open_tables(listing: Listing, settings: RecordingSettings) -> Iterator[Table]:
    """A table for each recording. If files were not read, a last one has only notes on them."""
    others: list[PurePath] = list(listing.others)
    table = None
    for path in listing.files:
        subfolder = listing.subfolders.get(path, "")
        if (members := packed.members(path)) is None:
            yield (table := replace(open_table(path, settings), subfolder=subfolder))
            continue
        for name in sorted(members, key=natural):
            if any(map(HIDDEN.match, name.parts)) and not name.parts[0].startswith(".."):
                continue
            if _is_recording(name) or (len(members) == 1 and not name.suffix):
                table = packed.Packed(path, name, members[name]).table(settings)
                yield replace(table, subfolder="/".join((subfolder, *name.parts[:-1])).strip("/"))
            else:
                others.append(path / name.relative_to(name.anchor))
    if table is None:
        raise _no_recordings(listing.files[0], others)
    harmless = [path for path in others if _NO_RECORDING.match(path.name)]
    unread = [path for path in others if not _NO_RECORDING.match(path.name)]
    why = (
        f"Not read, for want of a known format: {_named(unread)}. They may show the rotor as it "
        "is now, so it gets no pass. Convert them, or move them away."
    )
    notes = [Note("files_not_read", why)] * bool(unread)
    notes += [Note("other_files", f"Taken for no recordings: {_named(harmless)}.")] * bool(harmless)
    if notes:
        yield Table("", "", (), lambda _: iter(()), notes=notes)


def natural(path: PurePath) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.as_posix().lower())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def refuse_overwriting(output: Path, inputs: Sequence[Path]) -> None:
    if output.exists() and any(output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is one of the inputs, and would be lost. Name another file.")


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Links are followed, each folder once."""
    seen.add(folder.resolve())
    try:
        entries = [path for path in folder.iterdir() if not HIDDEN.match(path.name)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from error
    for path in sorted(entries, key=natural):
        if not path.is_dir():
            yield path
        elif path.resolve() not in seen:
            yield from _walk(path, seen)


def _is_recording(path: PurePath, also: Sequence[str] = ()) -> bool:
    suffix = path.suffix.lower()
    known = suffix in SUFFIXES or suffix in also or BLADED_SUFFIX.fullmatch(suffix)
    return bool(known) and not _NO_RECORDING.match(path.name)


def _require_one_turbine(folder: Path, subfolders: Sequence[str]) -> None:
    ids = [id_ for subfolder in dict.fromkeys(subfolders) if (id_ := turbine_in(subfolder)[0])]
    if other := next((id_ for id_ in ids if not same_id(id_, ids[0])), None):
        raise InputError(
            f"{folder}: its subfolders are different turbines', such as {ids[0]} and {other}. "
            "Name one of them, or give the folder to `rotortrim survey`."
        )


def _run_of(path: Path) -> tuple[Path, str] | None:
    suffix = path.suffix.lower()
    if BLADED_SUFFIX.fullmatch(suffix):
        return path.with_suffix(""), "Bladed"
    if suffix in (".sel", ".dat") and path.with_suffix(".sel").exists():
        return path.with_suffix(""), "HAWC2"
    if suffix in (".out", ".outb"):
        return path.with_suffix(""), "OpenFAST"
    return None


def _named(paths: Sequence[PurePath], most: int = _MOST_NAMED) -> str:
    more = len(paths) - most
    return plain(", ".join(map(str, paths[:most]))) + f" and {more:,} more" * (more > 0)


def _no_recordings(where: Path, found: Sequence[PurePath]) -> InputError:
    only = f", only {_named([PurePath(path.name) for path in found], 5)}" * bool(found)
    return InputError(
        f"{where}: holds no recordings of a known format{only}. Export them as CSV or Parquet."
    )
