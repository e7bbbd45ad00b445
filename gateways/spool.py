"""Frames on disk, in order, until Kafka has them."""

import sqlite3
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Final, NamedTuple

from ..schemas.errors import InputError

VERSION: Final = 1


class Spooled(NamedTuple):
    number: int
    stored_s: float
    data: bytes


class Spool:
    """Safe to share between threads. It also keeps a second gateway out of its folder."""

    def __init__(self, folder: Path, most_bytes: float) -> None:
        self._most_bytes, self._lock = most_bytes, threading.Lock()
        self.dropped = 0
        path = folder / "spool.sqlite"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=2, check_same_thread=False)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            if self._db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise InputError(f"{path}: is from a newer release. Upgrade rotortrim.")
            self._db.executescript(
                f"""
                PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
                PRAGMA user_version = {VERSION};
                CREATE TABLE IF NOT EXISTS frames (
                    number INTEGER PRIMARY KEY AUTOINCREMENT, stored_s REAL, data BLOB);
                """
            )
            self.bytes = int(
                self._db.execute("SELECT total(length(data)) FROM frames").fetchone()[0]
            )
        except (OSError, sqlite3.Error) as error:
            remedy = (
                "Name a gateway.state_folder that it may write to, or move a damaged spool away."
            )
            remedy = "Another gateway uses this folder." if "locked" in str(error) else remedy
            raise InputError(f"{path}: cannot be opened ({error}). {remedy}") from error

    def append(self, frames: list[bytes]) -> None:
        """Raises ``sqlite3.Error`` if the disk is full, and has then stored none."""
        now_s = time.time()
        with self._lock:
            with self._db:
                rows = ((now_s, data) for data in frames)
                self._db.executemany("INSERT INTO frames (stored_s, data) VALUES (?, ?)", rows)
            self.bytes += sum(map(len, frames))
            if excess := self._first(self.bytes - self._most_bytes):
                self.dropped += len(excess)
                self._remove(excess[-1].number)

    def oldest(self, enough_bytes: int) -> list[Spooled]:
        with self._lock:
            return self._first(enough_bytes)

    def remove_through(self, number: int) -> None:
        with self._lock:
            self._remove(number)

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _first(self, enough_bytes: float) -> list[Spooled]:
        found = []
        rows: Iterable[tuple[int, float, bytes]] = (
            self._db.execute("SELECT * FROM frames ORDER BY number") if enough_bytes > 0 else ()
        )
        for row in rows:
            found.append(Spooled(*row))
            if (enough_bytes := enough_bytes - len(row[2])) <= 0:
                break
        return found

    def _remove(self, last: int) -> None:
        with self._db:
            sizes = "SELECT total(length(data)) FROM frames WHERE number <= ?"
            freed = int(self._db.execute(sizes, (last,)).fetchone()[0])
            self._db.execute("DELETE FROM frames WHERE number <= ?", (last,))
        self.bytes -= freed
