"""Columns that were not recognised, but might have helped."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Final

from ...schemas import channels as ch
from ...schemas.notes import Note
from ..table import Column, Table
from .labels import kind_of
from .names import declared_unit, is_accelerometer, readings, recognise
from .quality import judged_name
from .units import factor

MOST_LISTED: Final = 12
_HINTS: Final = {
    ch.AZIMUTH: "azi|rot.*(?:pos|ang)|encoder",
    ch.SPEED: "rpm|rot.*sp|drehz",
    "edge1_knm": "edg|lag|schwenk",
    "flap1_knm": "flap|flp|schlag|root|gauge|strain|moment|bend",
    "pitch1_deg": "pitch|pth",
    ch.POWER: "pow|pwr",
}
_SIDEWAYS: Final = re.compile(r"(?:^|[\W_])(?:y|ss)(?:$|[\W_])|side|lat|trans|quer", re.I)


def unused_columns(table: Table, used: Collection[int]) -> Iterator[tuple[str, str]]:
    """Each one's name, with the channel that it might be, or else nothing."""
    for index, column in enumerate(table.columns):
        labels = column.words is not None or kind_of(column) or judged_name(column)
        if column.name and index not in used and not (labels or recognise(column)):
            yield column.name, _hint(column)


def _hint(column: Column) -> str:
    if is_accelerometer(column):
        *_, (name, _) = readings(column)
        return ch.ACCEL_SS if _SIDEWAYS.search(name) else ch.ACCEL_FA
    unit = declared_unit(column)
    by_name = (role for role, hint in _HINTS.items() if re.search(hint, column.name, re.I))
    by_unit = (role for role in ("flap1_knm", ch.SPEED) if unit and factor(role, unit))
    return next(by_name, next(by_unit, ""))


def unused_note(unused: Mapping[str, str], have: Collection[str]) -> Note | None:
    """``have`` are the channels that there are."""
    names = sorted(unused, key=lambda name: not unused[name])
    if not names:
        return None
    quoted = {name: json.dumps(name, ensure_ascii=False) for name in names[:MOST_LISTED]}
    guesses = {unused[name]: text for name, text in reversed(quoted.items()) if unused[name]}
    lines = [f"{role} = {text}" for role, text in reversed(guesses.items()) if role not in have]
    more = f" and {len(names) - MOST_LISTED} more" * (len(names) > MOST_LISTED)
    example = ", ".join(lines) or f"{ch.ACCEL_FA} = {quoted[names[0]]}"
    return Note(
        "unused_columns",
        f"These columns were not recognised, and might help: {', '.join(quoted.values())}{more}. "
        f"Check what each measures, then map it under [recording.columns], as in {example}.",
    )
