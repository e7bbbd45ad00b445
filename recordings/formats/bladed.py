"""A Bladed run: a header (``.%41``) and a data file (``.$41``) for each group of outputs.

Any one of its files stands for the whole run. weio reads the headers; the rows stream.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from weio.bladed_out_file import read_bladed_sensor_file

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ..table import Column, Floats, Table, chunk_rows
from .plain import binary_rows, text_rows


class _Group(NamedTuple):
    data: Path
    columns: list[Column]
    """At the first station, which for a blade is its root."""
    width: int
    cell: np.dtype
    clock: tuple[float, float, int]
    """The first time, the step and the number of rows."""

    def rows(self, at_a_time: int) -> Iterator[Floats]:
        with self.data.open("rb") as file:
            is_text = re.fullmatch(rb"[-+.\w\s*]*", file.read(512))
        if is_text:
            return text_rows(self.data, self.width, at_a_time)
        return binary_rows(self.data, self.width, at_a_time, self.cell)


def open_bladed(path: Path, settings: RecordingSettings) -> Table:
    notes: list[Note] = []
    headers = [p for p in path.parent.iterdir() if p.stem == path.stem and p.suffix[:2] == ".%"]
    groups = [group for header in sorted(headers) if (group := _group(header, notes))]
    if not groups:
        raise InputError(
            f"{path}: no time series of this Bladed run was found. Keep each data file (.$41) in "
            "one folder with its header (.%41)."
        )
    clocks = [group.clock for group in groups]
    clock = max(clocks, key=clocks.count)
    owners = [
        (group, i) for group in groups if group.clock == clock for i in range(len(group.columns))
    ]
    columns = [Column("Time", "s"), *(group.columns[i] for group, i in owners)]

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        used = {owners[index - 1][0].data: owners[index - 1][0] for index in wanted if index}
        used = used or {groups[0].data: owners[0][0]}
        size = chunk_rows(max(group.width for group in used.values()))
        streams = [group.rows(size) for group in used.values()]
        for first, *parts in zip(count(0, size), *streams):
            rows = min(map(len, parts))
            chunks = dict(zip(used, parts, strict=True))
            time = clock[0] + clock[1] * (first + np.arange(rows))
            sources = (owners[index - 1] if index else None for index in wanted)
            yield np.column_stack([chunks[s[0].data][:rows, s[1]] if s else time for s in sources])

    return Table(str(path), "Bladed", columns, read, notes=notes)


def _group(header: Path, notes: list[Note]) -> _Group | None:
    """None for what is no time series, or cannot be read: a run has many groups of no use here."""
    data = header.with_suffix(header.suffix.replace("%", "$"))
    try:
        facts = read_bladed_sensor_file(str(header))
    except Exception:
        text = f"{header} is no Bladed header that can be read, and is left out."
        notes.append(Note("unreadable_header", text))
        return None
    if "STEP" not in facts or not data.is_file():
        return None
    columns = [
        Column(name, unit, facts.get("category", ""))
        for name, unit in zip(facts["ChannelName"], facts["ChannelUnit"], strict=False)
    ]
    clock = (facts.get("MIN", 0.0), facts["STEP"], facts["nMajor"])
    cell = np.dtype(facts.get("Precision", np.float32))
    return _Group(data, columns, facts["nSensors"] * facts["nSections"], cell, clock)
