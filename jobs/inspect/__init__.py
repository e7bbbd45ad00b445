"""How a recording is read, what it allows, and settings to start from."""

from contextlib import suppress
from typing import Final

from ...recordings.columns.layout import Layout, find_layouts
from ...recordings.columns.names import declared_unit
from ...recordings.columns.parts import shaped
from ...recordings.log import IngestLog
from ...recordings.table import Table
from ...schemas.errors import InputError
from ...schemas.notes import texts
from ...schemas.results import FoundColumn, Inspection
from ...schemas.settings import Settings
from ..reading.blocks import Blocks
from ..reading.frames import frames_from
from .abilities import abilities, best_next_sensor
from .settings import starting_settings

EXAMINED_S: Final = 3600.0


def inspect_table(table: Table, settings: Settings, turbine: str) -> Inspection:
    """Reads up to an hour of it. What would stop ``analyze`` is reported, not raised."""
    log, problem = IngestLog(), None
    blocks = Blocks(settings, log)
    try:
        for frame in frames_from([table], settings, turbine, log):
            blocks.step(frame)
            if log.seconds > EXAMINED_S:
                break
    except InputError as error:
        problem = str(error)
    with suppress(InputError):  # That is the problem above.
        table = shaped(table, settings.recording, turbine)
    layout = _as_one(find_layouts(table, settings.recording))
    own = settings.for_turbine(turbine).corrected(blocks.conventions.settings)
    if log.seconds > EXAMINED_S:
        log.warn("partly_examined", f"Only its first {log.seconds:,.0f} s were examined.")
    roles = {source.column: role for role, source in layout.sources.items()}
    notes = tuple(dict.fromkeys([*layout.notes, *log.notes, *blocks.notes * (not problem)]))
    return Inspection(
        file=table.label,
        format=table.format,
        columns=tuple(
            FoundColumn(
                number=index + 1,
                name=column.name,
                unit=_unit(table, layout, log, index),
                channel=roles.get(index),
            )
            for index, column in enumerate(table.columns)
        ),
        rate_hz=log.rate_hz,
        recorded_s=round(log.seconds, 1) or None,
        rotor_speed_rpm=round(log.mean_speed_rpm, 3) if log.seconds else None,
        abilities=() if problem else tuple(abilities(log, blocks, own)),
        best_next_sensor="" if problem else best_next_sensor(log, blocks.channels, own),
        problem=problem,
        warnings=texts(notes),
        notes=notes,
        settings="\n".join(starting_settings(table, layout, log, own, settings.recording)) + "\n",
    )


def _as_one(layouts: list[Layout]) -> Layout:
    """Of each channel, its first column. A mapping that fits no column is an error."""
    whole = Layout()
    for layout in layouts:
        whole.sources = layout.sources | whole.sources
        whole.ambiguities |= layout.ambiguities
        whole.notes += layout.notes
    for role, error in layouts[0].absent.items():
        if all(role in layout.absent for layout in layouts):
            raise InputError(error)
    return whole


def _unit(table: Table, layout: Layout, log: IngestLog, index: int) -> str:
    column = table.columns[index]
    read = next((source.unit for source in layout.sources.values() if source.column == index), "")
    return read or log.assumed_units.get(column.name) or declared_unit(column)
