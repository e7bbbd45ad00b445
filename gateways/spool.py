"""Frames on disk, in order, until Kafka has them. Neither a full disk nor damage stops them."""

import logging
import re
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Final, NamedTuple

from ..schemas.errors import InputError
from ..schemas.output import write_whole

log = logging.getLogger(__name__)

VERSION: Final = 1
MEMORY_BYTES: Final = 32_000_000  # our choice
"""Of frames that the disk does not take."""
_DAMAGE: Final = re.compile("SQLITE_(CORRUPT|NOTADB|ERROR|CONSTRAINT|IOERR_(SHORT_)?READ)")
_NO_ROOM: Final = re.compile("SQLITE_(FULL|IOERR)")
_AFTER: Final = """
    SELECT number, CAST(ifnull(stored_s, 0) AS REAL), CAST(ifnull(data, '') AS BLOB)
    FROM frames WHERE number >= ? + 1 ORDER BY number"""


class _Damaged(sqlite3.DatabaseError):
    sqlite_errorname = "SQLITE_CORRUPT"


class Spooled(NamedTuple):
    number: int
    """Counted down from -1 for those that are in memory."""
    stored_s: float
    data: bytes


class Spool:
    """Safe to share between threads. It also keeps a second gateway out of its folder."""

    def __init__(self, folder: Path, most_bytes: float) -> None:
        self._most_bytes, self._lock = most_bytes, threading.Lock()
        self._path = folder / "spool.sqlite"
        self._db: sqlite3.Connection | None = None
        self._held: deque[Spooled] = deque()
        """The newest frames, until the disk takes them."""
        self._held_numbers, self._held_bytes, self._disk_bytes = count(-1, -1), 0, 0
        self._last = self._gone = 0
        """The last number on disk, and the last that is done with, be it deleted or not."""
        self.dropped = self.damaged = 0
        self.problem = ""
        """Why the disk takes no frames."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._open()
        except (OSError, UnicodeError, sqlite3.Error) as error:
            if not (_is_damage(error) or _NO_ROOM.match(getattr(error, "sqlite_errorname", ""))):
                remedy = "Name a gateway.state_folder that it may write to."
                remedy = "Another gateway uses this folder." if "locked" in str(error) else remedy
                raise InputError(f"{self._path}: cannot be opened ({error}). {remedy}") from error
            self._mend(error)

    @property
    def size(self) -> int:
        """In bytes."""
        return self._disk_bytes + self._held_bytes

    def append(self, frames: list[bytes]) -> None:
        with self._lock:
            now_s = time.time()
            self._held.extend(Spooled(next(self._held_numbers), now_s, data) for data in frames)
            self._held_bytes += sum(map(len, frames))
            with self._mending():
                rows = enumerate(self._held, 1)
                self._open()
                self._insert([one._replace(number=self._last + n) for n, one in rows])
                self._held, self._held_bytes, self.problem = deque(), 0, ""
            while (over := self.size - self._most_bytes) > 0 and (excess := self._oldest(over)):
                self.dropped += len(excess)
                self._remove(excess)
            if excess := _first(self._held, self._held_bytes - MEMORY_BYTES):
                self.dropped += len(excess)
                self._remove(excess)

    def oldest(self, enough_bytes: float) -> list[Spooled]:
        with self._lock:
            return self._oldest(enough_bytes)

    def remove(self, spooled: list[Spooled]) -> None:
        """What ``oldest`` gave."""
        with self._lock:
            self._remove(spooled)

    def set_aside(self, frame: Spooled, why: object) -> None:
        """Keep a copy of a frame that cannot be read. It is removed with its neighbours."""
        self.damaged += 1
        path = self._path.with_name(f"damaged-{time.time_ns()}.frame")
        log.error("A frame in the spool is damaged (%s). It is set aside as %s.", why, path)
        with suppress(InputError):
            write_whole(path, frame.data)

    def close(self) -> None:
        with self._lock:
            self._close()
            if self._held:
                log.error("%d frames that the disk had no room for are lost.", len(self._held))

    def _open(self) -> sqlite3.Connection:
        if self._db is None:
            with ExitStack() as stack:
                db = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
                stack.callback(db.close)
                db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL")
                version = db.execute("PRAGMA user_version").fetchone()[0]
                if version > VERSION:
                    raise InputError(f"{self._path}: is from a newer release. Upgrade rotortrim.")
                # Of a spool that exists, this writes nothing, and so needs no room.
                db.executescript(
                    f"""
                    PRAGMA journal_mode = WAL;
                    CREATE TABLE IF NOT EXISTS frames (
                        number INTEGER PRIMARY KEY AUTOINCREMENT, stored_s REAL, data BLOB);
                    {f"PRAGMA user_version = {VERSION}" if version < VERSION else ""}
                    """
                )
                # So that no new frame goes into a file that has to be set aside.
                if (found := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                    raise _Damaged(found.splitlines()[-1])
                totals = "SELECT total(length(data)), max(number) FROM frames WHERE number > ?"
                size, last = db.execute(totals, (self._gone,)).fetchone()
                self._db, self._disk_bytes, self._last = db, int(size), max(self._last, last or 0)
                stack.pop_all()
        return self._db

    def _close(self) -> None:
        if self._db:
            self._db.close()
        self._db, self._disk_bytes = None, 0

    def _insert(self, frames: list[Spooled]) -> None:
        with self._open() as db:
            db.executemany("INSERT OR IGNORE INTO frames VALUES (?, ?, ?)", frames)
        self._disk_bytes += sum(len(one.data) for one in frames)
        self._last = max([self._last, *(one.number for one in frames)])

    def _oldest(self, enough_bytes: float) -> list[Spooled]:
        with self._mending():
            if self._db:
                with closing(self._db.execute(_AFTER, (self._gone,))) as rows:
                    if found := _first(map(Spooled._make, rows), enough_bytes):
                        return found
            self._disk_bytes = 0
            return _first(self._held, enough_bytes)
        return []

    def _remove(self, spooled: list[Spooled]) -> None:
        while self._held and spooled[-1].number <= self._held[0].number and spooled[-1].number < 0:
            self._held_bytes -= len(self._held.popleft().data)
        if not (fresh := [one for one in spooled if one.number > self._gone]):
            return
        self._gone = max(one.number for one in fresh)
        self._last = max(self._last, self._gone)
        self._disk_bytes = max(self._disk_bytes - sum(len(one.data) for one in fresh), 0)
        with self._mending():
            with self._open() as db:
                db.execute("DELETE FROM frames WHERE number <= ?", (self._gone,))
            return
        if self._gone == self._last:  # To delete rows takes room, and to delete the file none.
            with self._mending():
                self._close()
                self._path.unlink()
                Path(f"{self._path}-wal").unlink(missing_ok=True)
                self._open()

    @contextmanager
    def _mending(self) -> Iterator[None]:
        try:
            yield
        except (OSError, UnicodeError, sqlite3.Error) as error:
            self._mend(error)

    def _mend(self, error: Exception) -> None:
        if _is_damage(error):
            try:
                return self._start_afresh(error)
            except (OSError, sqlite3.Error) as failure:
                error = failure
        if not self.problem:
            log.error("%s cannot be written (%s). Free its disk.", self._path, error)
        self.problem = str(error)

    def _start_afresh(self, error: Exception) -> None:
        self._close()
        aside = self._path.with_name(f"damaged-{time.time_ns()}.sqlite")
        self._path.rename(aside)
        with suppress(FileNotFoundError):
            Path(f"{self._path}-wal").rename(f"{aside}-wal")
        self.damaged, saved = self.damaged + 1, 0
        log.error("The spool is damaged (%s). It is set aside as %s.", error, aside)
        self._open()
        with closing(_readable(aside, self._gone)) as frames:
            while some := _first(frames, MEMORY_BYTES):
                self._insert(some)
                saved += len(some)
        log.error("%d of its frames could be read, and will be sent.", saved)


def _is_damage(error: Exception) -> bool:
    name = getattr(error, "sqlite_errorname", "")
    return isinstance(error, UnicodeError) or bool(_DAMAGE.match(name))


def _first(frames: Iterable[Spooled], enough_bytes: float) -> list[Spooled]:
    found = []
    for one in frames if enough_bytes > 0 else ():
        found.append(one)
        if (enough_bytes := enough_bytes - len(one.data)) <= 0:
            break
    return found


def _readable(path: Path, after: int) -> Generator[Spooled, None, None]:
    """The frames of a damaged file. It feels its way past a bad page, at first row by row."""
    with closing(sqlite3.connect(path)) as db:
        # The second lets it read a file that is cut short.
        db.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA writable_schema = ON")
        failures = 0
        while after < 2**62:
            try:
                if (row := db.execute(f"{_AFTER} LIMIT 1", (after,)).fetchone()) is None:
                    return
                yield Spooled(*row)
                after, failures = max(row[0], after + 1), 0
            except (UnicodeError, sqlite3.Error):
                after, failures = after + 2 ** (failures // 100), failures + 1
