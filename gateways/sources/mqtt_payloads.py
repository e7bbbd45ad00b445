"""The samples in an MQTT message."""

import json
import math
import time
from datetime import datetime
from typing import Any, Final

from ...schemas.base import is_number

TIME_FIELDS: Final = ("time_s", "timestamp", "time", "ts", "t")
PER_SECOND: Final = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
EARLIEST_S: Final = 1e9  # 2001
YEAR_S: Final = 3.2e7
_ABSENT: Final = object()


def parse(payload: bytes) -> list[Any]:
    """Its readings: objects, or one bare number. Raises ValueError."""
    try:
        found = json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError(
            "a message is neither JSON nor a number. Have the sensor send one"
        ) from None
    many = isinstance(found, list) and all(isinstance(one, dict) for one in found)
    return found if many else [found]


def time_of(reading: Any, field: str | None, unit: str | None = None) -> float | None:
    """In seconds, or None if it has no time."""
    stamps = ((name, _at(reading, name)) for name in ([field] if field else TIME_FIELDS))
    key, stamp = next((one for one in stamps if one[1] is not _ABSENT), ("", None))
    if stamp is None and not field:
        return None
    if isinstance(stamp, str):
        try:
            moment = datetime.fromisoformat(stamp)
        except ValueError:
            moment = None
        if moment and moment.tzinfo:
            return moment.timestamp()
    elif is_number(stamp) and abs(stamp) < 1e20:
        if unit:
            return stamp / PER_SECOND[unit]
        for ticks in PER_SECOND.values():
            if EARLIEST_S < stamp / ticks < time.time() + YEAR_S:
                return stamp / ticks
        if key.endswith("_s") and abs(stamp) < 1e11:
            return stamp
        raise ValueError(
            f"the time {stamp:g} is no Unix time, so its unit cannot be told. Set time_unit"
        )
    raise ValueError(
        "a message's time is neither Unix time nor ISO 8601 with a zone. Set time_field"
    )


def values_of(reading: Any, field: str | None, channel: str) -> list[float] | None:
    """None if it holds nothing for this channel."""
    found = reading
    if isinstance(reading, dict):
        tried = (
            _at(reading, name) for name in ([field] if field else [channel, "value", "values"])
        )
        if (found := next((one for one in tried if one is not _ABSENT), _ABSENT)) is _ABSENT:
            return None
    values: list[Any] = found if isinstance(found, list) else [found]
    if not all(value is None or is_number(value) for value in values):
        raise ValueError("its value is not a number. Set field to the key of one")
    return [math.nan if value is None or abs(value) > 1e30 else value for value in values]


def step_of(reading: Any, rate_hz: float) -> float:
    """Between the samples of a list."""
    stated = _at(reading, "rate_hz")
    return 1 / (stated if is_number(stated) and 0.01 <= stated <= 1e5 else rate_hz)


def _at(reading: Any, path: str) -> Any:
    for key in [path] if isinstance(reading, dict) and path in reading else path.split("."):
        reading = reading.get(key, _ABSENT) if isinstance(reading, dict) else _ABSENT
    return reading
