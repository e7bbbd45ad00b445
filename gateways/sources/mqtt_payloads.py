"""The samples in an MQTT message."""

import json
import math
from datetime import datetime
from typing import Any, Final, TypeGuard

TIME_FIELDS: Final = ("time_s", "timestamp", "time", "ts", "t")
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


def time_of(reading: Any, field: str | None) -> float | None:
    """In Unix seconds, or None if it has no time."""
    stamps = (_at(reading, name) for name in ([field] if field else TIME_FIELDS))
    stamp = next((one for one in stamps if one is not _ABSENT), None)
    if stamp is None and not field:
        return None
    if isinstance(stamp, str):
        try:
            moment = datetime.fromisoformat(stamp)
        except ValueError:
            moment = None
        if moment and moment.tzinfo:
            return moment.timestamp()
    elif _is_number(stamp) and abs(stamp) < 1e20:
        return stamp / next(unit for unit in (1, 1e3, 1e6, 1e9) if abs(stamp) < 1e11 * unit)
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
    if not all(value is None or _is_number(value) for value in values):
        raise ValueError("its value is not a number. Set field to the key of one")
    return [math.nan if value is None or abs(value) > 1e30 else value for value in values]


def step_of(reading: Any, rate_hz: float) -> float:
    """Between the samples of a list."""
    stated = _at(reading, "rate_hz")
    return 1 / (stated if _is_number(stated) and 0.01 <= stated <= 1e5 else rate_hz)


def _at(reading: Any, path: str) -> Any:
    for key in [path] if isinstance(reading, dict) and path in reading else path.split("."):
        reading = reading.get(key, _ABSENT) if isinstance(reading, dict) else _ABSENT
    return reading


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)
