"""Dates and times of day as seconds."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Final

import numpy as np
import pandas as pd
from dateutil import parser, tz

from ..table import Date, Days, Floats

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
_SHAPE: Final = re.compile(
    r"\d+:\d\d|\d{8}[T_ ]\d+:|\d+([-/.])\d\d?\1\d"
    r"|\d\d?[-. ]+[a-z]{3,9}\.?[- ]\d|[a-z]{3,9}\.? \d\d?,? \d{4}",
    re.IGNORECASE,
)
"""How a stamp begins. dateutil would make a date of almost anything."""
_SECONDS: Final = re.compile(r"(.*?\d:\d\d):(\d\d)(?:[.,:](\d+))?(.*)")
_EXCELS_MINUTES: Final = re.compile(r"\d+:\d\d[.,]\d+")
_ZONE_NAME: Final = re.compile(r"[(\[]?\b([a-z]+/[a-z_/]+)[)\]]?$", re.IGNORECASE)
DAY_AND_MONTH: Final = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d{2,4}")
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


def is_stamp(cell: str) -> bool:
    return not np.isnan(_minute_s(_split(cell.strip())[0], True))


def stamp_s(text: str) -> float | None:
    """One date and time, or a number of seconds, as a header gives it."""
    if re.fullmatch(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", text.strip(), re.I):
        return float(text)
    seconds = float(read_stamps(pd.Series([text]), None)[0])
    return None if np.isnan(seconds) else seconds


def read_stamps(cells: "pd.Series", days: Days | None) -> Floats:
    """Until ``days`` is settled, it is told of each date, and the day is read first."""
    text = cells.astype(str).fillna("").str.strip()
    if text.str.match(r"\d{4}-\d{2}-\d{2}").any():
        moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
        if moments.notna().mean() > 0.9:
            return np.asarray((moments - _EPOCH).dt.total_seconds(), np.float64)
    pairs = [_split(cell) for cell in text.tolist()]
    if days is not None and days.day_first is None:
        for minute in dict.fromkeys(minute for minute, _ in pairs):
            _tell(days, minute)
    day_first = days is None or days.day_first is not False
    return np.array([_minute_s(minute, day_first) + rest_s for minute, rest_s in pairs], np.float64)


def _split(cell: str) -> tuple[str, float]:
    """A stamp without its seconds, and those. Parsing is slow, and many rows share a minute."""
    found = _SECONDS.fullmatch(f"0:{cell}" if _EXCELS_MINUTES.fullmatch(cell) else cell)
    return (found[1] + found[4], float(f"{found[2]}.{found[3] or 0}")) if found else (cell, 0.0)


def _tell(days: Days, minute: str) -> None:
    times = [_minute_s(minute, day_first) for day_first in (False, True)]
    if (found := DAY_AND_MONTH.match(minute)) and np.isfinite(times).all():
        known = days.seen.get(found[0])
        spans = zip(known.spans if known else ((), ()), times, strict=True)
        widened = tuple((min((*span, time)), max((*span, time))) for span, time in spans)
        days.seen[found[0]] = Date(found[0], (int(found[1]), int(found[3])), widened)


@lru_cache(maxsize=4096)
def _minute_s(text: str, day_first: bool) -> float:
    if len(text) > 80 or not _SHAPE.match(text):
        return np.nan
    named = _ZONE_NAME.search(text)
    # dateutil reads UTC+2 as POSIX does, two hours behind, and knows no hour 24.
    bare = re.sub(r"(?:UTC|GMT)(?=[-+])|[_()\[\]]", " ", _ZONE_NAME.sub("", text).upper())
    bare, past_midnight = re.subn(r"(?<=[ T])24:", "00:", re.sub(r"\.M\.?", "M", bare))
    try:
        if re.fullmatch(r"\d+:\d\d", text):
            return pd.Timedelta(f"{text}:00").total_seconds()
        moment = parser.parse(
            bare,
            default=_EPOCH.replace(tzinfo=None),
            dayfirst=day_first and bool(DAY_AND_MONTH.match(text)),
            tzinfos=_zone,
        )
        zone = moment.tzinfo or (named and tz.gettz(named[1])) or UTC
        return (moment.replace(tzinfo=zone) + timedelta(past_midnight)).timestamp()
    except (ValueError, OverflowError, KeyError):
        return np.nan


def _zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is None and name:
        offset_s = round(3600 * _HOURS_AHEAD[name.lower()])
    return None if offset_s is None else tz.tzoffset(name, offset_s)
