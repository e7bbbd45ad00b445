"""Reading the settings and signatures again when their files change."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from ...schemas.errors import InputError
from ...schemas.fleet import Fleet

log = logging.getLogger(__name__)

LOOK_EVERY_S: Final = 1.0
"""A file is read once it has stood still from one look to the next, so not while it is written."""
NEED_A_RESTART: Final = ("kafka", "redis", "metrics", "worker")

Marks = dict[Path, tuple[int, int, int] | None]


class Reloader:
    """Works in a thread, since a model takes seconds. ``load`` adds each file that it tries to
    the list that it is given, so that one which was missing or bad is watched too."""

    def __init__(self, load: Callable[[list[Path]], Fleet]) -> None:
        self._load, files, began_ns = load, list[Path](), time.time_ns()
        self.fleet = load(files)
        """The latest that was sound."""
        self.problem = ""
        """Why that is not what the files say."""
        self._read = self._seen = _as_read(files, began_ns)

    def start(self) -> None:
        def watch() -> None:
            while True:
                time.sleep(LOOK_EVERY_S)
                self.look()

        if self._read:
            threading.Thread(target=watch, daemon=True).start()

    def look(self) -> None:
        before, self._seen = self._seen, _marks(list(self._read))
        if self._seen == self._read or self._seen != before:
            return
        files, began_ns = list[Path](), time.time_ns()
        try:
            if empty := [path for path, mark in self._seen.items() if mark and not mark[1]]:
                files += self._read
                raise InputError(f"{empty[0]}: is empty.")
            fleet = self._load(files)
        except Exception as error:  # Whatever is wrong with a file, the fleet runs on.
            self.problem = f"{error if isinstance(error, InputError) else repr(error)}"
            self.problem += " The last good settings stay in force."
            files += self._read
        else:
            if _as_read(files, began_ns) != _marks(files):
                return  # One was written meanwhile.
            self._take(fleet)
        self._read = self._seen = _as_read(files, began_ns)
        if self.problem:
            log.error("%s", self.problem)

    def _take(self, fleet: Fleet) -> None:
        old = {name: getattr(self.fleet.settings, name) for name in NEED_A_RESTART}
        changed = [f"[{name}]" for name in old if getattr(fleet.settings, name) != old[name]]
        self.problem = f"Changes to {', '.join(changed)} wait for a restart." * bool(changed)
        self.fleet = replace(fleet, settings=replace(fleet.settings, **old))
        log.info("The settings and signatures were read again.")


def _marks(files: Sequence[Path]) -> Marks:
    marks: Marks = dict.fromkeys(files)
    for path in marks:
        try:
            stat = path.stat()
        except (OSError, ValueError):
            continue
        marks[path] = stat.st_ctime_ns, stat.st_size, stat.st_mtime_ns
    return marks


def _as_read(files: Sequence[Path], began_ns: int) -> Marks:
    """A file that changed while they were read counts as unread."""
    now_ns = time.time_ns()
    return {
        path: None if mark and began_ns <= mark[0] <= now_ns else mark
        for path, mark in _marks(files).items()
    }
