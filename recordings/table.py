"""What every file format is read as: named columns, and their numbers a chunk at a time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..schemas.notes import Note

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

CHUNK_ROWS: Final = 8192
_CHUNK_CELLS: Final = 200_000


MAX_WORDS: Final = 100_000


class Words(dict[str, int]):
    """Numbers the texts of a column of labels, so that it can be read like any other."""

    def number(self, cell: object) -> float:
        text = "" if cell is None or cell != cell else str(cell).strip()
        if not text or (text not in self and len(self) >= MAX_WORDS):
            return np.nan
        return self.setdefault(text, len(self))


class Date(NamedTuple):
    text: str
    numbers: tuple[int, int]
    """Its day and month, in either order."""
    spans: tuple[tuple[float, float], ...]
    """Its first and last time if the month comes first, and if the day does."""


@dataclass
class Days:
    """What a column has shown of dates whose day and month could be each other."""

    seen: dict[Hashable, Date] = field(default_factory=dict)
    day_first: bool | None = None

    @property
    def doubt(self) -> str:
        """Why it cannot be read, once all of it was seen."""
        unclear = (date.text for date in self.seen.values() if date.numbers[0] != date.numbers[1])
        if self.day_first is not None or not (date := next(unclear, "")):
            return ""
        return (
            f"the date {date} is ambiguous, and no other row shows whether its day or its month "
            "comes first. Set recording.day_first to true or false."
        )


class Column(NamedTuple):
    name: str
    unit: str = ""
    description: str = ""
    stamped: bool = False
    """It holds dates or times of day, which are read as seconds."""
    group: int = 0
    """Columns of one group share their rows and their time. Only they can be read together."""
    is_clock: bool = False
    """It is its group's time, whatever its name."""
    words: Words | None = None
    """Set if it holds labels as text."""
    days: Days | None = None
    """Set if it holds dates such as 01/02/2024."""
    problem: str = ""
    """Why its values are not in its unit."""

    def labels(self, numbers: Iterable[float]) -> list[str]:
        """What the file holds where these were read."""
        words = None if self.words is None else list(self.words)
        return [f"{n:.15g}" if words is None else words[int(n)] for n in numbers]


@dataclass(frozen=True)
class Table:
    label: str
    """The file, as messages name it."""
    format: str
    columns: Sequence[Column]
    read: Callable[[Sequence[int]], Iterator[Floats]]
    """Gives the columns asked for, as rows. A cell that holds no number is NaN."""
    rows: int | None = None
    """Where the file declares them, and holds them itself."""
    notes: list[Note] = field(default_factory=list)
    """Warnings, which may grow while the table is read."""
    turbine: str = ""
    """Whose data the file says that it is."""
    subfolder: str = ""
    """Where it was found within a folder or an archive."""

    def first_rows(self, columns: Sequence[int]) -> Floats:
        return next(iter(self.read(columns)), np.empty((0, len(columns))))


def chunk_rows(width: int) -> int:
    """Rows to a chunk, for a format that must read every column to get at a few."""
    return max(16, min(CHUNK_ROWS, _CHUNK_CELLS // width))


def row_ranges(rows: int, width: int = 1) -> Iterator[tuple[int, int]]:
    """The start and stop of each chunk."""
    size = chunk_rows(width)
    return ((start, min(start + size, rows)) for start in range(0, rows, size))
