"""Sorting samples into channels on disk, for files that cannot be read a channel at a time."""

import hashlib
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..table import Column, Floats
from .series import Series


class Spool:
    """Its folder goes when the last of its series does."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="rotortrim-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._files: dict[Hashable, Path] = {}
        self._times: dict[Hashable, Any] = {}

    def add(self, key: Hashable, time: Floats, values: Floats) -> None:
        path = self._files.setdefault(key, self.folder / uuid.uuid4().hex)
        self._times.setdefault(key, hashlib.sha256()).update(time.tobytes())
        with path.open("ab") as file:
            np.column_stack([time, values]).astype(np.float64).tofile(file)

    def rows(self, key: Hashable) -> Floats:
        """Its times and values, oldest first. They stay on disk."""
        rows = np.memmap(self._files[key], np.float64, "r").reshape(-1, 2)
        return rows[::-1] if rows[0, 0] > rows[-1, 0] else rows

    def share_times(self, one: Hashable, other: Hashable) -> bool:
        return self._times[one].digest() == self._times[other].digest()

    def clear(self, key: Hashable) -> None:
        del self._files[key], self._times[key]

    def kept(self, values: np.ndarray) -> Callable[[object, int, int], Floats]:
        """A reader for values that need no times."""
        with tempfile.NamedTemporaryFile(dir=self.folder, delete=False) as file:
            file.write(np.ascontiguousarray(values, np.float64).data)
        return partial(self._read, Path(file.name), 1, 0)

    def series(self, columns: dict[Any, Column], time: Column) -> list[Series]:
        """By key. Channels with the same times share a folder, and one series of them."""
        found, clocks = [], dict[str, Series]()
        for key, path in self._files.items():
            folder, rows = self._times[key].hexdigest(), path.stat().st_size // 16
            found.append(Series(columns[key], rows, partial(self._read, path, 2, 1), folder))
            clock = Series(
                time._replace(is_clock=True), rows, partial(self._read, path, 2, 0), folder
            )
            clocks.setdefault(folder, clock)
        return [*found, *clocks.values()]

    def _read(self, path: Path, width: int, place: int, _: object, start: int, stop: int) -> Floats:
        return np.fromfile(path, count=width * (stop - start), offset=8 * width * start)[
            place::width
        ]
