"""Which column of a table is which channel, and in what unit."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.frames import MAX_CHANNEL_NAME_LENGTH
from ...schemas.notes import Note
from ...schemas.settings.recording import (
    COLLECTIVE_PITCH,
    NACELLE,
    PULSE,
    ROLES,
    TIME,
    RecordingSettings,
)
from ..table import Column, Floats, Table
from .names import Match, declared_unit, is_accelerometer, readings, recognise
from .quality import judged_name
from .units import factor, squash

MAX_OTHER_ACCELEROMETERS: Final = 24
_BETTER_ROLES: Final = {
    COLLECTIVE_PITCH: "pitch1_deg",
    **{
        f"{worse}{blade}_knm": f"{better}{blade}_knm"
        for worse, better in (("out_of_plane", "flap"), ("in_plane", "edge"))
        for blade in range(1, ch.MAX_BLADES + 1)
    },
}
"""A role is not looked for where the file has the better one."""
_ANY_WILL_DO: Final = (ch.WIND, ch.DENSITY, ch.POWER, NACELLE)
"""These only place the operating point, and simulators put out several of each."""


class Source(NamedTuple):
    column: int
    unit: str
    """As the file or the settings give it. Empty if neither does."""
    factor: float | None
    """To the channel's unit. None if the values must tell."""
    sign: float = 1.0
    tower_fixed: bool = False


@dataclass
class Layout:
    sources: dict[str, Source] = field(default_factory=dict)
    """By role. Accelerometers of unknown direction keep their own names."""
    date: int | None = None
    """A column of dates, where the time column has only the time of day."""
    pulses_s: Floats | None = None
    """The times of the once-a-turn pulses, where the file lists them."""
    ambiguities: dict[str, str] = field(default_factory=dict)
    """By role. Each is a reason not to read the file."""
    absent: dict[str, str] = field(default_factory=dict)
    """Likewise, the mapped columns that it lacks, unless the rest of the recording has them."""
    notes: list[Note] = field(default_factory=list)


def find_layouts(table: Table, settings: RecordingSettings) -> list[Layout]:
    """One for each group of columns."""
    matches = {
        index: match
        for index, column in enumerate(table.columns)
        if column.words is None and (match := recognise(column))
    }
    groups: dict[int, list[int]] = {}
    best: dict[str, tuple[bool, int]] = {}
    for index, column in enumerate(table.columns):
        groups.setdefault(column.group, []).append(index)
    for match in matches.values():
        best[match.role] = min(_merit(match), best.get(match.role, _merit(match)))
    usable = {
        index: match
        for index, match in matches.items()
        if _BETTER_ROLES.get(match.role) not in {*best, *filter(settings.columns.get, ROLES)}
        and (match.role == TIME or _merit(match) == best[match.role])
    }
    layouts = [_layout(table, among, usable, settings) for among in groups.values()]
    if not any(layout.sources.keys() & set(ch.ACCELEROMETERS) for layout in layouts):
        taken = {*matches, *(s.column for layout in layouts for s in layout.sources.values())}
        for layout, among in zip(layouts, groups.values(), strict=True):
            layout.sources |= _other_accelerometers(table, [i for i in among if i not in taken])
    return layouts


def _layout(
    table: Table, among: list[int], matches: Mapping[int, Match], settings: RecordingSettings
) -> Layout:
    layout, chosen = Layout(), dict[str, tuple[int, Match]]()
    for role, given in settings.columns.items():
        if given != "" and (index := _mapped_column(table, among, role, given, layout)) is not None:
            chosen[role] = index, _as_role(table.columns[index], role)
    taken = {index for index, _ in chosen.values()}
    settled = settings.columns.keys() - ({TIME} & layout.absent.keys())
    rivals: dict[str, list[tuple[int, Match]]] = {}
    for index in among:
        if (match := matches.get(index)) and match.role not in settled and index not in taken:
            rivals.setdefault(match.role, []).append((index, match))
    chosen |= {role: _best(table, candidates, layout) for role, candidates in rivals.items()}
    for role in (role for role in ROLES if role in chosen):
        index, match = chosen[role]
        if source := _source(table, index, match, settings, layout):
            fixed = match.tower_fixed or role in settings.tower_fixed
            layout.sources[role] = source._replace(sign=match.sign, tower_fixed=fixed)
    if TIME in layout.sources:
        layout.date = _date_column(table, among, layout.sources[TIME].column)
        dated = table.columns[layout.sources[TIME].column if layout.date is None else layout.date]
        if dated.days and dated.days.doubt:
            layout.ambiguities["date"] = dated.days.doubt
    return layout


def _mapped_column(
    table: Table, among: list[int], role: str, given: str | int, layout: Layout
) -> int | None:
    """An exact name wins over one that differs in case, spacing or its unit."""
    names = [column.name for column in table.columns]
    if isinstance(given, int):
        found = [i for i in among if i == given - 1]
    elif given in names:
        found = [i for i in among if names[i] == given]
    else:
        found = [
            i
            for i in among
            if squash(given)
            and any(squash(name) == squash(given) for name, _ in readings(table.columns[i]))
        ]
    where = f"{table.label}: recording.columns.{role} is {given!r}"
    if len(found) > 1:
        raise InputError(
            f"{where}, but columns {found[0] + 1} and {found[1] + 1} both have that name. "
            "Give the column's number instead."
        )
    if not found:
        close = difflib.get_close_matches(str(given), names[:500], n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "`rotortrim inspect` lists the columns."
        layout.absent[role] = f"{where}, but the file has no such column. {hint}"
    return found[0] if found else None


def _as_role(column: Column, role: str) -> Match:
    """A column that is mapped to what it would have been anyway keeps its tool's sign."""
    match = recognise(column)
    return match if match and match.role == role else Match(role, declared_unit(column), 0)


def _merit(match: Match) -> tuple[bool, int]:
    return bool(match.unit) and factor(match.role, match.unit) is None, match.rank


def _best(table: Table, candidates: list[tuple[int, Match]], layout: Layout) -> tuple[int, Match]:
    (first, match), *others = sorted(candidates, key=lambda candidate: _merit(candidate[1]))
    tied = [index for index, other in others if _merit(other) == _merit(match)]
    if not tied or _identical(table, [first, *tied]):
        return first, match
    note_rivals(table, match.role, first, tied[0], layout)
    return first, match


def note_rivals(table: Table, role: str, first: int, second: int, layout: Layout) -> None:
    one, other = table.columns[first].name, table.columns[second].name
    both = f"are both named {one!r}" if one == other else f"({one!r}, {other!r}) look alike"
    doubt = f"columns could be {role}: {first + 1} and {second + 1} {both}"
    remedy = f"set recording.columns.{role} to the right one's number."
    if role in _ANY_WILL_DO:
        text = f"Two {doubt}. The first is used; for another, {remedy}"
        layout.notes.append(Note("ambiguous_column", text))
    else:
        layout.ambiguities[role] = (
            f"two {doubt}, and their values differ. Remove the duplicate, or {remedy}"
        )


def _identical(table: Table, columns: list[int]) -> bool:
    first, *others = table.first_rows(columns).T
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def _source(
    table: Table, index: int, match: Match, settings: RecordingSettings, layout: Layout
) -> Source | None:
    role, column = match.role, table.columns[index]
    unit = settings.units.get(role, match.unit)
    if role in settings.scale:
        return Source(index, unit, settings.scale[role])
    if column.problem:
        layout.ambiguities[role] = (
            f"{column.name!r} {column.problem}. Export it scaled, or set recording.columns.{role} "
            f'to "" to leave it out, or recording.scale.{role} if a factor will do.'
        )
    if column.stamped or role == PULSE:
        return Source(index, "time stamps" if column.stamped else unit, 1.0)
    if not unit or (role == TIME and role not in settings.units and factor(role, unit) is None):
        return Source(index, "", None)
    if (to_own := factor(role, unit)) is not None:
        return Source(index, unit, to_own)
    problem = f"{column.name!r} is in {unit!r}, which is not a known unit of {role}"
    remedy = f"Set recording.units.{role} or recording.scale.{role}."
    if role in settings.units or role in settings.columns:
        raise InputError(f"{table.label}: {problem}. {remedy}")
    layout.notes.append(Note("unknown_unit", f"{problem}, so it is left out. {remedy}"))
    return None


def _other_accelerometers(table: Table, among: list[int]) -> Mapping[str, Source]:
    found: dict[str, Source] = {}
    for index in among:
        if is_accelerometer(column := table.columns[index]) and not judged_name(column):
            unit = declared_unit(column)
            name = _own_name(column)
            name = f"{name}_{index + 1}" if f"{name}_m_s2" in (*found, *ROLES) else name
            found[f"{name}_m_s2"] = Source(index, unit, factor(ch.ACCEL_FA, unit))
        if len(found) == MAX_OTHER_ACCELEROMETERS:
            break
    return found


def _own_name(column: Column) -> str:
    *_, (name, _) = readings(column)
    return name[-(MAX_CHANNEL_NAME_LENGTH - 12) :]


def _date_column(table: Table, among: list[int], time: int) -> int | None:
    if not table.columns[time].stamped:
        return None
    for index, column in ((index, table.columns[index]) for index in among):
        if index != time and column.stamped and squash(column.name) in ("date", "datum", "day"):
            times_of_day = not (table.first_rows([time]) > 86400).any()
            return index if times_of_day else None
    return None
