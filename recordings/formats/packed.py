"""Recordings in gzip, bzip2, xz and zip files. Each is on disk, unpacked, only while it is read."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Final

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ..columns.spool import Spool
from ..limits import MAX_FILE_BYTES, MAX_FILES, enforce, enforce_unpacked
from ..table import Floats, Table
from . import blamed_on, open_table

Stream = Callable[[], IO[bytes]]

SUFFIXES: Final = (".gz", ".bz2", ".xz", ".zip")
_STREAMS: Final[dict[bytes, Any]] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_FEW_MEMBERS: Final = 50  # our choice; an archive with more is kept open, to list it only once


def members(path: Path) -> dict[PurePosixPath, Stream] | None:
    """What a file holds, by name. None if it is not packed."""
    if not path.is_file():
        return None
    with blamed_on(path):
        with path.open("rb") as file:
            start = file.read(8)
        for mark, library in _STREAMS.items():
            if start.startswith(mark):
                name = path.stem if path.suffix.lower() in SUFFIXES else path.name
                return {PurePosixPath(name): partial(library.open, path)}
        if not start.startswith(b"PK\x03\x04"):
            return None
        archive = zipfile.ZipFile(path)
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if "xl/workbook.xml" in archive.namelist():
        return archive.close()
    enforce(str(path), len(entries), MAX_FILES, "files")
    enforce_unpacked(path, sum(entry.file_size for entry in entries))

    def stream(entry: zipfile.ZipInfo) -> IO[bytes]:
        return (archive if archive.fp else zipfile.ZipFile(path)).open(entry)

    if len(entries) <= _FEW_MEMBERS:
        archive.close()
    return {PurePosixPath(entry.filename): partial(stream, entry) for entry in entries}


class Packed:
    def __init__(self, path: Path, name: PurePosixPath, stream: Stream) -> None:
        self.label = f"{path}/{name}" if zipfile.is_zipfile(path) else str(path)
        self._path, self._stream, self._readers, self._spool = path, stream, 0, Spool()
        self._copy = self._spool.folder / ("copy" + re.sub(r"[^\w.]", "", name.suffix))

    def table(self, settings: RecordingSettings) -> Table:
        with self._unpacked():
            table = open_table(self._copy, settings)
        table.notes[:] = [Note(note.code, self._named(note.text)) for note in table.notes]

        def read(wanted: Sequence[int]) -> Iterator[Floats]:
            with self._unpacked():
                yield from table.read(wanted)

        return replace(table, label=self.label, read=read)

    @contextmanager
    def _unpacked(self) -> Iterator[None]:
        self._readers += 1
        try:
            if self._readers == 1:
                self._unpack()
            yield
        except InputError as error:
            raise InputError(self._named(str(error))) from error
        finally:
            self._readers -= 1
            if not self._readers:
                self._copy.unlink(missing_ok=True)

    def _unpack(self) -> None:
        with blamed_on(self._copy), self._stream() as source, self._copy.open("wb") as copy:
            while copy.write(source.read(2**20)):
                enforce(self.label, copy.tell(), MAX_FILE_BYTES, "bytes unpacked, or more")
                enforce_unpacked(self._path, copy.tell())

    def _named(self, text: str) -> str:
        return text.replace(str(self._copy), self.label)
