"""A historian's export, with a row for each value: its time, its tag and the value."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ...schemas.settings.recording import TIME, RecordingSettings
from ..limits import MAX_COLUMNS, enforce
from ..table import Column, Table
from .by_exception import restore_scans
from .labels import kind_of
from .layout import find_layouts
from .series import table_of_series
from .spool import Spool


def widened(table: Table, settings: RecordingSettings) -> Table:
    """With a column for each tag, if it is such a table. The rows may be in any order of tags."""
    kinds = [kind_of(column) for column in table.columns]
    worded = [i for i, c in enumerate(table.columns) if c.words is not None and not kinds[i]]
    if not ("tag" in kinds or ("value" in kinds and worded)) or table.columns[-1].group:
        return table
    own_time = {role: given for role, given in settings.columns.items() if role == TIME}
    (layout,) = find_layouts(table, RecordingSettings(columns=own_time))
    if layout.sources.keys() != {TIME}:
        return table
    times = [layout.sources[TIME].column, *([] if layout.date is None else [layout.date])]
    others = [i for i, kind in enumerate(kinds) if not kind and i not in (*times, *worded)]
    if "value" not in kinds and len(others) != 1:
        return table
    value = kinds.index("value") if "value" in kinds else others[0]
    tags = sorted(
        (i for i, k in enumerate(kinds) if k == "tag"),
        key=lambda i: "id" in table.columns[i].name.lower(),
    )
    tag = (tags or worded)[0]
    unit = kinds.index("unit") if "unit" in kinds else tag
    spool, columns = Spool(), dict[Hashable, Column]()
    for chunk in table.read([tag, unit, value, *times]):
        chunk = chunk[np.isfinite(chunk[:, 0])]
        chunk = chunk[np.argsort(chunk[:, 0], kind="stable")]
        for rows in filter(len, np.split(chunk, np.flatnonzero(np.diff(chunk[:, 0])) + 1)):
            if (mark := float(rows[0, 0])) not in columns:
                enforce(table.label, len(columns) + 1, MAX_COLUMNS, "tags")
                stated = rows[np.isfinite(rows[:, 1]) & (unit != tag), 1][:1]
                name, *units = table.columns[tag].labels([mark]) + table.columns[unit].labels(
                    stated
                )
                columns[mark] = Column(name, "".join(units))
            spool.add(mark, rows[:, 3:].sum(axis=1), rows[:, 2])
    notes = [*table.notes, *restore_scans(spool, columns)]
    clock = table.columns[times[0]]._replace(days=table.columns[times[-1]].days)
    series = spool.series(columns, clock) if columns else []
    wide = table_of_series(table.label, f"{table.format}, long format", series, notes=notes)
    return replace(wide, turbine=table.turbine, subfolder=table.subfolder)
