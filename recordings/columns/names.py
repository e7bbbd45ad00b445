"""Recognising a column from the names that simulators, loggers and people give it."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Final, NamedTuple

from ...schemas import channels as ch
from ...schemas.settings.recording import (
    COLLECTIVE_PITCH,
    GENERATOR_SPEED,
    NACELLE,
    PULSE,
    ROLL,
    TIME,
)
from ..table import Column
from .labels import turbine_in
from .units import factor, is_unit, squash


class Match(NamedTuple):
    role: str
    unit: str
    rank: int
    """Of two columns for one role, the lower rank is the better."""
    sign: float = 1.0
    tower_fixed: bool = False
    """Its axes do not turn with the nacelle."""


_N: Final = "(?P<n>[1-4abcd])"
_ACC: Final = "(?:accel(?:eration|erometer)?|acc|vib(?:ration)?)"
_TOP: Final = "(?:nacelle|nac|towertop|tower|tt)?"
_BASE: Final = "tower(?:base|bottom)?(?:bending)?(?:moment)?"
_MOMENT: Final = "(?:root)?(?:bending)?(?:moment|mom|bm|load)?"


def _per_blade(word: str) -> tuple[str, str]:
    """The blade's number after the word, or before it."""
    return (
        f"(?:blade|bld|bl)?(?:root)?m?(?:{word}){_MOMENT}(?:blade|bl|b)?{_N}",
        f"(?:blade|bld|bl|b)(?:root)?{_N}(?:root)?m?(?:{word}){_MOMENT}",
    )


def _accelerometer(direction: str, side: str = "") -> str:
    return (
        f"{_TOP}(?:{_ACC}{_TOP}(?:{direction}){side}|(?:{direction})(?:{side}{_ACC}|{_ACC}{side}))"
    )


_FORE_AFT: Final = "fa|foreaft|axial"
# For each role, patterns of squashed names, best first. {} is the blade's number.
_PATTERNS: Final[dict[str, tuple[str, ...]]] = {
    TIME: (
        "time|t|zeit|tid|temps|tiempo|seconds",
        "elapsed(?:time)?|timefromstartofsimulation",
        "(?:utc|local|source|pc)?(?:timestamps?|datetimes?|dateandtime|time|epoch|unixtime|zeitstempel|ts)"
        "(?:utc|local|cet)?|utc|xvalue",
        "date|datum",
    ),
    ch.AZIMUTH: (
        "(?:rotor|rot|lss)?(?:azimuth|azimut|azim|azi|azm)(?:angle|position)?",
        "(?:rotor|rot|lss|shaft)(?:position|pos|angle)|psi|az|lss(?:tip|gag)px[as]?|lssgagp",
        "(?:blade1|b1)azimuth(?:angle)?|azimuth(?:blade|b)?1",
        "wrot1?rotpos",
    ),
    ch.SPEED: (
        "(?:rotor|rot)(?:speed|spd|rpm|drehzahl)|rotcor",
        "(?:lss|lowspeedshaft|mainshaft|shaft|hub)(?:speed|rpm)|lss(?:tip|gag)v(?:x[as])?"
        "|wrot1?rotspd|rtrrpm|wtcmainsrpm",
        "omega|rpm|nrot(?:or)?|rtspeed|rotationalspeed",
        "speed",
    ),
    GENERATOR_SPEED: (
        "(?:generator|gen|hss)(?:speed|spd|rpm|drehzahl)",
        "hsshftv|measuredgeneratorspeed|wgen1?(?:rot)?spd|wtcgenrpm",
    ),
    PULSE: ("(?:rotor|azimuth|index|tacho?|1p)?pulse|tacho?|keyphasor|onceper(?:rev|turn)",),
    ch.POWER: (
        "(?:active|electrical|electric|elec|generator|gen|grid)?(?:power|pwr)|pel(?:ec)?|leistung",
        "measuredpower|wtur1?w|grdprodpwr|wtcactpower",
        "wgen1?w",
        "rotpwr|lsshftpwr|rotorpower|aerotpower",
    ),
    ch.WIND: (
        "(?:hub|nacelle|nac)?wind(?:speed|spd)?(?:magnitude)?|wsp?|vhub|windgeschwindigkeit",
        "wind1velx|windvxi|horwindv|totwindv|wspglcoo(?:vy|abs)|cupanemometerwindspeed"
        "|w(?:met|nac)1?(?:hor)?wdspd|ambwindspeed|wtcacwindsp",
        "rtvavgxh|nominalwindspeedathubposition",
    ),
    ch.DENSITY: ("(?:air)?density|rho|airdens",),
    "pitch{}_deg": (
        *_per_blade("pitch(?:angle|position|pos)?"),
        f"(?:ptchpmzc|wrot1?(?:ptangvalbl|blpthangval)|wtcpitcpos|bladeangle(?:pitchposition)?){_N}",
    ),
    COLLECTIVE_PITCH: (
        "(?:blade|bld|collective|mean)?pitch(?:angle)?",
        "nominalpitchangle|wrot1?blpthangval|bldspitchangle",
    ),
    "flap{}_knm": (
        *_per_blade("flap(?:wise)?|flp"),
        f"(?:root)?myb{_N}",
        f"b{_N}rootmyr",
        f"blade{_N}myrootaxes",
        f"blade{_N}myprincipalaxes",
    ),
    "edge{}_knm": (
        *_per_blade("edge(?:wise)?|edg|leadlag"),
        f"(?:root)?mxb{_N}",
        f"b{_N}rootmxr",
        f"blade{_N}mxrootaxes",
        f"blade{_N}mxprincipalaxes",
    ),
    "out_of_plane{}_knm": (*_per_blade("outofplane|oop"), f"rootmyc{_N}", f"bladeroot{_N}my"),
    "in_plane{}_knm": (*_per_blade("inplane|ip"), f"rootmxc{_N}", f"bladeroot{_N}mx"),
    ch.ACCEL_FA_LEFT: (_accelerometer(_FORE_AFT, "(?:left|l)"),),
    ch.ACCEL_FA_RIGHT: (_accelerometer(_FORE_AFT, "(?:right|r)"),),
    ch.ACCEL_FA: (
        _accelerometer(_FORE_AFT),
        "ncimutaxs",
        "ncimutagxs",
        "yawbrtaxp",
        f"nac(?:elle)?{_ACC}x",
    ),
    ch.ACCEL_SS: (
        _accelerometer("ss|side(?:to)?side|lateral"),
        "ncimutays",
        "ncimutagys",
        "yawbrtayp",
        f"nac(?:elle)?{_ACC}y",
    ),
    ch.NOD: (f"{_TOP}(?:nod(?:ding)?|tilt)moment", "yawbrmyn", "yawbrmyp", "yawbearingmy"),
    ch.YAW: (f"{_TOP}yaw(?:ing)?moment", "yawbrmzp", "yawbrmzn", "yawbearingmz"),
    ROLL: ("rollmoment", "yawbrmxp"),
    NACELLE: (
        "nacelle(?:direction|position|heading)|wnac1?dir|wtcnacelpos",
        "nacyawp?|yawp(?:os|z[np])",
    ),
    ch.TOWER_FA: (f"{_BASE}(?:fa|foreaft){_MOMENT}", "twrbsmyt"),
    ch.TOWER_SS: (f"{_BASE}(?:ss|side(?:to)?side){_MOMENT}", "twrbsmxt"),
    ch.SHAFT_Y: ("(?:main)?shaft(?:bending)?m?y", "lsstipmya", "lssgagmya"),
    ch.SHAFT_Z: ("(?:main)?shaft(?:bending)?m?z", "lsstipmza", "lssgagmza"),
}
_NAMED: Final = [
    (role, rank, re.compile(pattern))
    for role, patterns in _PATTERNS.items()
    for rank, pattern in enumerate(patterns)
]

# HAWC2 names say little, so these match name and description together. In its blade axes x is
# edgewise and y downwind, which makes the flapwise moment -Mx.
_BLADE: Final = f"mbdyblade{_N}(?:nodenr1|s000mss000)cooblade(?P=n).*"
_HUB: Final = f"mbdyblade{_N}nodenr1coohub(?P=n).*"
_DESCRIBED: Final = [
    (role, sign, re.compile(pattern))
    for role, sign, pattern in (
        ("flap{}_knm", -1.0, f"mxcoo.*momentmx{_BLADE}"),
        ("edge{}_knm", 1.0, f"mycoo.*momentmy{_BLADE}"),
        ("out_of_plane{}_knm", -1.0, f"mxcoo.*momentmx{_HUB}"),
        ("in_plane{}_knm", 1.0, f"mycoo.*momentmy{_HUB}"),
        ("pitch{}_deg", 1.0, f"bea[12]angle(?!speed).*pitch{_N}angle(?!speed).*"),
        (ch.AZIMUTH, 1.0, "bea[12]angle(?!speed).*shaft(?:rot)?angle(?!speed).*"),
        (ch.AZIMUTH, 1.0, "azi(?:muth)?1.*azimuth.*"),
        (ch.SPEED, 1.0, "bea[12]anglespeed.*shaft(?:rot)?anglespeed.*"),
        (ch.POWER, 1.0, "dll.*(?:pelec|electricalpower).*"),
    )
]
_BRACKETED: Final = re.compile(r"(.*?)[\s_]*[\[({]([^\[\](){}]*)[\])}]\s*", re.DOTALL)
_STATISTIC: Final = re.compile("(?:avg|mean|smp|value|meas(?:ured)?|actual|(?:inst)?magf|pv)$")
_NEGATED: Final = re.compile(
    r"-(?=[^\W\d])|[_mM](?=(?i:azimuth|rotspeed|gen(?:pwr|speed)|bldpitch|ptchp|rootm|b\drootm"
    r"|ncimu|yawbr|twrbs|lss(?:tip|gag)|nacyaw))"
)
"""OpenFAST's marks for a channel that it writes with the other sign."""
_TOWER_FIXED: Final = re.compile("yawbr(?:ta|m)[xy]p|twrbsm[xy]t")
_ANTICLOCKWISE: Final = re.compile("nacyawp?|yawp(?:os|z[np])")
_VAGUE_CHARS: Final = 6
"""At the end of a tag's path, a word as short as Speed or Power may be any part's."""
MAX_NAME_LENGTH: Final = 200


def recognise(column: Column) -> Match | None:
    """The role that a column's name gives it, with the unit that the file declares."""
    match = _recognise(column)
    if match and column.unit and factor(match.role, match.unit) is None:
        by_name = _recognise(column._replace(unit=""))
        # A row of units may hold only the end of one, such as the s of m_s.
        if by_name and squash(by_name.unit).endswith(squash(column.unit)):
            return by_name
    return match


def _recognise(column: Column) -> Match | None:
    if len(column.name) > MAX_NAME_LENGTH:
        return None
    if column.is_clock:
        return Match(TIME, "s" if column.stamped else declared_unit(column), -1)
    for name, unit in readings(column):
        negated = _NEGATED.match(name)
        name = turbine_in(name[negated.end() :] if negated else name)[1]
        path = re.split(r"[./:\\]", name)
        for cut in range(len(path)):
            squashed = squash("".join(path[cut:]))
            for spelling in dict.fromkeys((squashed, _STATISTIC.sub("", squashed))):
                if cut and len(spelling) <= _VAGUE_CHARS:
                    continue
                if match := _by_name(spelling, unit):
                    return match._replace(sign=-match.sign if negated else match.sign)
    described = squash(column.name + column.description[:MAX_NAME_LENGTH])
    for rank, (role, sign, pattern) in enumerate(_DESCRIBED):
        if found := pattern.fullmatch(described):
            return Match(_numbered(role, found), column.unit, 10 + rank, sign)
    return Match(TIME, "s", 5) if column.stamped else None


@lru_cache(maxsize=4096)
def _by_name(spelling: str, unit: str) -> Match | None:
    for role, rank, pattern in _NAMED:
        if found := pattern.fullmatch(spelling):
            return Match(
                _numbered(role, found),
                unit or ("rpm" if spelling.endswith("rpm") else ""),
                rank,
                -1.0 if _ANTICLOCKWISE.fullmatch(spelling) else 1.0,
                bool(_TOWER_FIXED.fullmatch(spelling)),
            )
    return None


def readings(column: Column) -> Iterator[tuple[str, str]]:
    """Each way to split a column's name into a name and a unit, the whole name first."""
    name, declared = column.name.strip(), _legible(column.unit)
    yield name, declared
    if len(name) > MAX_NAME_LENGTH:
        return
    if bracketed := _BRACKETED.fullmatch(name):
        yield bracketed[1], declared or _legible(bracketed[2])
    for cut in re.finditer(r"[\s_/,.-]+(?:in\s)?", name):
        if is_unit(ending := name[cut.end() :]):
            # A row of units outranks a name's ending: the name may be older than a conversion.
            yield name[: cut.start()], declared or ending


def _legible(unit: str) -> str:
    """Nothing for a dash, or for a degree sign that an unknown code page has garbled."""
    garbled = not is_unit(unit) and not any(char.isascii() for char in unit)
    return unit if squash(unit) and not garbled else ""


def declared_unit(column: Column) -> str:
    return next((unit for _, unit in readings(column) if unit), "")


def is_accelerometer(column: Column) -> bool:
    """Whether a column is some accelerometer, of unknown place and direction."""
    unit = declared_unit(column)
    if unit and factor(ch.ACCEL_FA, unit) is None:
        return False
    return (
        column.words is None and bool(re.search("acc(?!u)|vib", column.name, re.IGNORECASE))
    ) or squash(unit) in (
        "g",
        "mg",
    )


def _numbered(role: str, found: re.Match[str]) -> str:
    blade = found.groupdict().get("n")
    return role.format("1234abcd".index(blade) % 4 + 1) if blade else role
