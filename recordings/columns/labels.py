"""Columns that label a row instead of measuring, and turbines' ids within names."""

import re
from typing import Final, Literal

from ..table import Column
from .units import squash

Kind = Literal["turbine", "tag", "unit", "quality", "value"]

QUALITY: Final = (
    "(?:opc|data)?(?:quality|qual)(?:code|flag|id)?|statuscode|qc|(?:is)?(?:valid|good)"
)
_KINDS: Final[dict[Kind, re.Pattern[str]]] = {
    "turbine": re.compile(
        "(?:(?:wind)?turbine|wtg|wec|wea|wt|asset|machine|device|station|anlage)"
        "(?:id|name|no|nr|number|code)?|unit(?:id|name|no|number)"
    ),
    "tag": re.compile(
        "(?:tag|signal|channel|variable|parameter|point|item|metric|field|sensor|node)"
        "(?:name|id|path)?|name|key"
    ),
    "unit": re.compile("(?:eng(?:ineering)?)?units?|uom|einheit"),
    "quality": re.compile(QUALITY),
    "value": re.compile("(?:numeric|float|double)?value|val|wert|messwert|reading"),
}
_ID: Final = re.compile(
    r"(?<![A-Za-z0-9])((?i:wtg|wec|wea|wt|turbine)[ _-]?\d+|T\d{2,3})(?![A-Za-z0-9])"
)


def kind_of(column: Column) -> Kind | None:
    name = squash(column.name[:40])
    return next((kind for kind, names in _KINDS.items() if names.fullmatch(name)), None)


def turbine_in(name: str) -> tuple[str, str]:
    """The last turbine's id within a name or a path, and the name without it and its prefix."""
    *_, found = None, *_ID.finditer(name)
    if found is None:
        return "", name
    return found[1], name[found.end() :].lstrip(" ._-/:\\") or name[: found.start()].strip(" ._-/:")


def same_id(one: str, other: str) -> bool:
    """``WT 1`` is ``wt01``."""
    first, second = (re.sub(r"(?<!\d)0+(?=\d)", "", squash(n)) or n for n in (one, other))
    return first == second
