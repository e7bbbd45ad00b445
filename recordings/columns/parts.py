"""From one turbine's tables to their parts: columns that share their rows and their time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...schemas import channels as ch
from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import NACELLE, ROLES, ROLL, TIME, RecordingSettings
from ..log import IngestLog
from ..table import Table
from .labels import turbine_in
from .layout import Layout, find_layouts
from .long_format import widened
from .owners import of_one_turbine, with_one_turbines_columns
from .pulse_lists import take_pulse_list
from .quality import without_bad_values
from .time_columns import by_time_columns
from .unused import unused_columns


class Part(NamedTuple):
    table: Table
    layout: Layout

    @property
    def roles(self) -> frozenset[str]:
        return frozenset(self.layout.sources) - {TIME}


def shaped(table: Table, settings: RecordingSettings, turbine: str) -> Table:
    """With one turbine's good values, a column for each channel, and a group for each time."""
    table = widened(without_bad_values(of_one_turbine(table, turbine), settings), settings)
    return by_time_columns(with_one_turbines_columns(table, turbine))


def parts_of(
    tables: Iterable[Table], settings: RecordingSettings, turbine: str, log: IngestLog
) -> list[Part]:
    parts: list[Part] = []
    tables = list(tables)
    for note in (note for table in tables if not table.columns for note in table.notes):
        log.warn(note.code, note.text)
    for table in (shaped(table, settings, turbine) for table in tables if table.columns):
        every = [Part(table, layout) for layout in find_layouts(table, settings)]
        used = {s.column for p in every for role, s in p.layout.sources.items() if role in ROLES}
        take_pulse_list(table, [part.layout for part in every])
        parts += _with_time(table, [part for part in every if part.roles], settings) or every[:1]
        log.not_used(unused_columns(table, used))
        if owner := table.turbine or turbine_in(table.label)[0]:
            log.owners.setdefault(owner, table.label)
    _require_mapped(parts)
    if not any(
        s.tower_fixed for p in parts for role, s in p.layout.sources.items() if role != ROLL
    ):
        for part in parts:
            for role in (NACELLE, ROLL):
                part.layout.sources.pop(role, None)
    for part in parts:
        if not part.roles or not any(map(shows_a_rotor, parts)):
            raise no_rotor(part)
    return parts


def shows_a_rotor(part: Part) -> bool:
    return any(
        role.endswith(("_rpm", "_knm", "_m_s2")) or role == ch.AZIMUTH for role in part.roles
    )


def no_rotor(part: Part) -> InputError:
    table = part.table
    names = ", ".join(column.name[:30] for column in table.columns[:8])
    return InputError(
        f"{table.label}: no column is recognised as rotor speed, azimuth, a root moment or an "
        f"acceleration (it has {names}{', ...' if len(table.columns) > 8 else ''}). "
        f"{''.join(note.text + ' ' for note in part.layout.notes[:1])}Map them under "
        "[recording.columns] in the settings; `rotortrim inspect --write` makes a file to start "
        "from."
    )


def _with_time(table: Table, parts: list[Part], settings: RecordingSettings) -> list[Part]:
    """``recording.rate_hz`` can time only one kind of part: the one with the most channels."""
    fullest = max((part.roles for part in parts), key=len, default=None)
    timed = [TIME in part.layout.sources for part in parts]
    stated = settings.rate_hz is not None or not any(timed)
    kept = [p for p, t in zip(parts, timed, strict=True) if t or (stated and p.roles == fullest)]
    if lost := {r for p in parts for r in p.roles} - {r for p in kept for r in p.roles}:
        text = f"{', '.join(sorted(lost))}: left out, with no time and not as long as the others."
        table.notes.append(Note("channel_without_time", text))
    return kept


def _require_mapped(parts: Sequence[Part]) -> None:
    """A mapped column must be in each part, unless it is in others that have other channels."""
    for role in {role for part in parts for role in part.layout.absent}:
        having = [part for part in parts if role not in part.layout.absent]
        tables, kinds = (
            {id(part.table) for part in having},
            {part.roles - {role} for part in having},
        )
        for part in (part for part in parts if role in part.layout.absent):
            if not having or (id(part.table) not in tables and part.roles in kinds):
                raise InputError(part.layout.absent[role])
