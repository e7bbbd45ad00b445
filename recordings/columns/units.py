"""Units as files spell them, and the factors to the channels' own."""

import math
import re
import unicodedata
from typing import Final

import numpy as np

from ...schemas import channels as ch
from ...schemas.settings.recording import TIME
from ..table import Floats

STANDARD_GRAVITY: Final = 9.80665


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


# By the ending of a channel's name. Spellings are as ``squash`` leaves them.
_FACTORS: Final = {
    TIME: _spellings(
        {
            "s sec secs second seconds ts": 1.0,
            "ms msec millis milliseconds": 1e-3,
            "us usec microseconds": 1e-6,
            "ns": 1e-9,
            "min minutes": 60.0,
            "h hr hours": 3600.0,
            "d day days": 86400.0,
        }
    ),
    "_deg": _spellings(
        {
            "deg degs degree degrees grad": 1.0,
            "rad radian radians": 180 / math.pi,
            "rev revs turn turns": 360.0,
        }
    ),
    "_rpm": _spellings(
        {
            "rpm 1min min1 umin rmin revmin trmin": 1.0,
            "rads radsec rads1": 30 / math.pi,
            "degs degsec": 1 / 6,
            "hz rps revs 1s": 60.0,
        }
    ),
    "_kw": _spellings({"kw": 1.0, "w": 1e-3, "mw": 1e3}),
    "_knm": _spellings({"knm": 1.0, "nm": 1e-3, "mnm": 1e3}),
    "_m_s2": _spellings(
        {
            "ms2 mss msec2 mps2": 1.0,
            "mms2 mmss": 1e-3,
            "cms2 gal": 1e-2,
            "fts2": 0.3048,
            "g gs": STANDARD_GRAVITY,
            "mg": STANDARD_GRAVITY * 1e-3,
            "ug": STANDARD_GRAVITY * 1e-6,
        }
    ),
    "_m_s": _spellings(
        {"ms mps ms1 msec": 1.0, "kmh kph": 1 / 3.6, "kn kt kts knots": 0.514444, "mph": 0.44704}
    ),
    "_kg_m3": _spellings({"kgm3": 1.0}),
}
_SYMBOLS: Final = str.maketrans({"°": "deg", "º": "deg", "µ": "u", "μ": "u", "Â": None})


def squash(text: str) -> str:
    """Lower-case letters and digits alone, so that ``kN·m`` and ``KN-M`` are one."""
    plain = unicodedata.normalize("NFKD", text.translate(_SYMBOLS))
    return re.sub(r"[^a-z0-9]", "", plain.lower())


def factor(channel: str, unit: str) -> float | None:
    """What takes values in ``unit`` to the channel's own unit, or None if it is not one of its."""
    for ending, factors in _FACTORS.items():
        if channel.endswith(ending):
            return factors.get(squash(unit))
    return 1.0


def is_unit(text: str) -> bool:
    return any(squash(text) in factors for factors in _FACTORS.values())


def likely_unit(role: str, values: Floats) -> str:
    """Of a column that states none: the usual one, unless the values are far from it."""
    size = float(
        np.percentile(np.unique(np.abs(values)), 95, method="lower")
    )  # A code counts once.
    if role == TIME:
        steps = abs(np.diff(values))
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        if 2e4 < size < 8e4 and step < 2e-5:  # A spreadsheet's days since 1900.
            return "days"
        return "ns" if size > 1e17 else "us" if size > 1e14 else "ms" if size > 1e11 else "s"
    if role == ch.AZIMUTH:
        wraps = bool((np.abs(np.diff(values)) > 0.5 * size).any())
        return "deg" if size > 6.3 or not wraps else "rad" if size > 1.0 else "rev"
    if role.endswith("_knm"):
        return "N·m" if size > 2e5 else "kN·m"
    if role == ch.POWER:
        return "W" if size > 3e4 else "kW"
    if role.endswith("_m_s2"):
        return "g" if 0.9 < abs(np.median(values)) < 1.1 else "m/s²"
    usual = {"_deg": "deg", "_rpm": "rpm", "_m_s": "m/s", "_kg_m3": "kg/m3"}
    return next(unit for ending, unit in usual.items() if role.endswith(ending))
