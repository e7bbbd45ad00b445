"""National Instruments' TDMS, through npTDMS."""

import logging
from pathlib import Path
from typing import Any, Final

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from nptdms.scaling import get_scaling

from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ..columns.series import Series, table_of_series
from ..table import Column, Table

_EPOCH: Final = np.datetime64(0, "us")
_SECOND: Final = np.timedelta64(1, "s")

log_manager.set_level(logging.ERROR)


def open_tdms(path: Path, settings: RecordingSettings) -> Table:
    with TdmsFile.open(path) as file:
        series = [
            _series(channel, group, file)
            for group in file.groups()
            for channel in group.channels()
            if len(channel) > 1 and channel.dtype.kind in "fiubM"
        ]
        cut = bool(file.file_status.incomplete_final_segment)
    note = Note("cut_short", f"{path} is cut short, and is read as far as its channels all go.")
    return table_of_series(
        str(path),
        "TDMS",
        _whole(series) if cut else series,
        lambda: TdmsFile.open(path),
        [note] * cut,
    )


def _series(channel: Any, group: Any, file: Any) -> Series:
    facts, place = channel.properties, (group.name, channel.name)
    unit = facts.get("unit_string") or facts.get("NI_UnitDescription") or ""
    column = Column(channel.name, str(unit), group.name, channel.dtype.kind == "M")
    scales = [str(kind) for key, kind in facts.items() if key.endswith("_Scale_Type")]
    unscaled = facts.get("NI_Scaling_Status") == "unscaled" and scales
    if unscaled and get_scaling(facts, group.properties, file.properties) is None:
        column = column._replace(
            problem=f"has a scale that cannot be applied ({', '.join(scales)})"
        )

    def read(opened: Any, start: int, stop: int) -> np.ndarray:
        data = opened[place[0]][place[1]].read_data(start, stop - start)
        return (data - _EPOCH) / _SECOND if data.dtype.kind == "M" else data

    start = facts.get("wf_start_time")
    start_s = float((start - _EPOCH) / _SECOND) if isinstance(start, np.datetime64) else 0.0
    start_s = max(start_s, 0.0) + float(facts.get("wf_start_offset", 0.0))
    step_s = float(facts.get("wf_increment") or 0) or None
    return Series(column, len(channel), read, group.name, start_s, step_s)


def _whole(series: list[Series]) -> list[Series]:
    """As long as the shortest of their group and rate, unless that is under a third of it."""

    def rows(one: Series) -> int:
        alike = (s.rows for s in series if (s.folder, s.step_s) == (one.folder, one.step_s))
        return min(rows for rows in alike if 3 * rows > one.rows)

    return [each._replace(rows=rows(each)) for each in series]
