"""Dates and times of day as seconds."""

import re
import warnings
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...schemas.notes import Note
from ..table import Floats

_MONTH: Final = r"[^\W\d_]{3,9}\.?"
_DATE: Final = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}|\d{4}[-/.]\d{1,2}[-/.]\d|\d{8}"
    rf"|\d{{1,2}}[-. ]+{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d{{1,2}},? \d{{4}}"
)
_HOURS_AHEAD: Final = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "cet mez met bst west",
        2: "cest mesz mest eet sast",
        3: "eest msk",
        5.5: "ist",
        8: "awst hkt sgt",
        9: "jst kst",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
        -3: "adt brt art",
        -4: "ast edt",
        -5: "est cdt",
        -6: "cst mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}
"""Some names have other meanings too. That does no harm while all files use the same one."""
_ZONE: Final = rf"[(\[]?(?P<zone>{'|'.join(_HOURS_AHEAD)}|[a-z]+/[a-z_/]+)[)\]]?"
_CLOCK: Final = (
    r"(?P<a>\d{1,3}):(?P<b>\d{2})(?::(?P<c>\d{2}))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?:z|utc|gmt)??"
    rf"(?:(?P<zh>[-+]\d{{1,2}}):?(?P<zm>\d{{2}})?)?\s*(?:{_ZONE})?"
)
_STAMP: Final = re.compile(rf"(?:(?P<date>{_DATE})(?:[t_,\s]+|$))?(?:{_CLOCK})?", re.IGNORECASE)
_DAY_AND_MONTH: Final = re.compile(r"(\d{1,2})([-/.])(\d{1,2})[-/.]\d{2,4}")
_EPOCH: Final = pd.Timestamp(0, tz="UTC")


def is_stamp(cell: str) -> bool:
    cell = cell.strip()
    return bool(cell) and not cell.isdigit() and bool(_STAMP.fullmatch(cell))


def stamp_s(text: str) -> float | None:
    """One date and time, or a number of seconds, as a header gives it."""
    if re.fullmatch(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", text.strip(), re.I):
        return float(text)
    seconds = float(StampReader(None, [])(pd.Series([text]))[0])
    return None if np.isnan(seconds) else seconds


class StampReader:
    """Reads one column. It remembers what the column has shown of the order of day and month."""

    def __init__(self, day_first: bool | None, notes: list[Note]) -> None:
        self._day_first = day_first
        self._notes = notes
        self._days: dict[str, float] = {}

    def __call__(self, cells: "pd.Series") -> Floats:
        text = cells.astype(str).fillna("").str.strip()
        if text.str.match(r"\d{4}-\d{2}-\d{2}").any():
            moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
            if moments.notna().mean() > 0.9:
                return np.asarray((moments - _EPOCH).dt.total_seconds(), np.float64)
        return np.array([self._seconds(cell) for cell in text.tolist()], np.float64)

    def _seconds(self, cell: str) -> float:
        found = _STAMP.fullmatch(cell) if cell else None
        if found is None:
            return np.nan
        day = self._day(found["date"]) if found["date"] else 0.0
        if found["a"] is None:
            return day
        fraction = float(f"0.{found['fraction'] or 0}")
        if found["c"] is None and found["fraction"]:  # Excel shows fine times as mm:ss.0.
            return day + int(found["a"]) * 60 + int(found["b"]) + fraction
        hours = int(found["a"])
        if found["half"]:
            hours = hours % 12 + (12 if found["half"][0] in "pP" else 0)
        local = day + hours * 3600 + int(found["b"]) * 60 + int(found["c"] or 0) + fraction
        if zone := found["zh"]:
            return local - int(zone) * 3600 - int(zone[0] + (found["zm"] or "0")) * 60
        return local - _ahead_s(found["zone"] or "utc", local // 900 * 900)

    def _day(self, date: str) -> float:
        if date not in self._days:
            with warnings.catch_warnings(action="ignore"):
                day_first = self._reads_day_first(date)
                moment = pd.to_datetime(date, dayfirst=day_first, utc=True, errors="coerce")
            self._days[date] = np.nan if pd.isna(moment) else moment.timestamp()
        return self._days[date]

    def _reads_day_first(self, date: str) -> bool:
        found = _DAY_AND_MONTH.fullmatch(date)
        if found is None:
            return False
        first, second = int(found[1]), int(found[3])
        if self._day_first is None and max(first, second) > 12:
            self._day_first = first > 12
        if self._day_first is None and first != second and found[2] != "." and not self._days:
            text = (
                f"The date {date} is ambiguous: its day could be its month. It was read day "
                "first; a wrong reading can only add a gap at midnight. Set recording.day_first."
            )
            self._notes.append(Note("ambiguous_date", text))
        return self._day_first is not False


@lru_cache(maxsize=64)
def _ahead_s(zone: str, local_s: float) -> float:
    if zone.lower() in _HOURS_AHEAD:
        return 3600 * _HOURS_AHEAD[zone.lower()]
    try:
        ahead = ZoneInfo(zone).utcoffset(datetime(1970, 1, 1) + timedelta(seconds=local_s))
    except (KeyError, ValueError, OSError, OverflowError):
        return 0.0
    return ahead.total_seconds() if ahead else 0.0
