"""Whether 01/02/2024 is in February: by the column's other rows, the settings, or other files."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Final

from ..table import Days, Table

_DAY_S: Final = 86400.0
_BETWEEN_FILES_S: Final = 3600.0  # our choice; files that lie closer follow each other


def settle_day_order(tables: Sequence[Table], day_first: bool | None) -> None:
    """Before the rows are used. A column that nothing settles keeps its doubt, to be refused."""
    found = [(t, i, c.days) for t in tables for i, c in enumerate(t.columns) if c.days is not None]
    for table, index, days in (each for each in found if each[2].day_first is None):
        for _ in table.read([index]):
            days.day_first = _shown_by(days, _DAY_S if day_first is None else 0.0)
            if days.day_first is not None:
                break
    every = [days for *_, days in found]
    if day_first is None and len(shown := {days.day_first for days in every} - {None}) < 2:
        pooled = Days(seen={(id(days), k): v for days in every for k, v in days.seen.items()})
        day_first = shown.pop() if shown else _shown_by(pooled, _BETWEEN_FILES_S)
    for days in (days for days in every if days.day_first is None):
        # Those who write 01.02.2024 put the day first.
        dotted = any("." in date.text for date in days.seen.values())
        days.day_first = True if dotted and day_first is None else day_first


def _shown_by(days: Days, within_s: float) -> bool | None:
    """By a number over 12, or by a midnight that only one reading gets across."""
    dates = days.seen.values()
    if (large := next((date for date in dates if max(date.numbers) > 12), None)) is not None:
        return large.numbers[0] > 12
    crossings = [
        sum(0 < after[0] - before[1] <= within_s for before, after in pairwise(sorted(spans)))
        for spans in ([date.spans[reading] for date in dates] for reading in (False, True))
    ]
    return None if crossings[0] == crossings[1] else crossings[1] > crossings[0]
