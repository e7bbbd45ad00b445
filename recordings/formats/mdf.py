"""ASAM's MDF, versions 3 and 4, through asammdf."""

import gc
import logging
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from asammdf import MDF

from ...schemas.settings.recording import RecordingSettings
from ..columns.series import Series, table_of_series
from ..table import Column, Table

logging.getLogger("asammdf").setLevel(logging.CRITICAL)


def open_mdf(path: Path, settings: RecordingSettings) -> Table:
    series = []
    with _opened(path) as file:
        start_s = file.header.start_time.timestamp()
        for number, group in enumerate(file.groups):
            rows, name = group.channel_group.cycles_nr, getattr(group.channel_group, "acq_name", "")
            for index, channel in enumerate(group.channels if rows > 1 else ()):
                if index == file.masters_db.get(number):
                    column = Column(channel.name, "s", name, is_clock=True)
                    read = partial(_times, number, start_s)
                else:
                    unit = file.get_channel_unit(group=number, index=index)
                    column, read = Column(channel.name, unit, name), partial(_values, number, index)
                series.append(Series(column, rows, read, str(number)))
    return table_of_series(str(path), "MDF", series, lambda: MDF(path))


def _opened(path: Path) -> Any:
    """What asammdf has half built of a damaged file prints a traceback when it is collected."""
    hook = sys.unraisablehook
    try:
        return MDF(path)
    except Exception as error:
        sys.unraisablehook, cause = lambda _: None, str(error)
    gc.collect()
    sys.unraisablehook = hook
    raise ValueError(cause)


def _times(group: int, start_s: float, file: Any, start: int, stop: int) -> np.ndarray:
    return start_s + file.get_master(group, record_offset=start, record_count=stop - start)


def _values(group: int, index: int, file: Any, start: int, stop: int) -> np.ndarray:
    signal = file.get(
        group=group,
        index=index,
        record_offset=start,
        record_count=stop - start,
        ignore_invalidation_bits=True,
    )
    if signal.samples.ndim != 1 or signal.samples.dtype.kind not in "fiub":
        return np.zeros(0)
    invalid = signal.invalidation_bits
    return signal.samples if invalid is None else np.where(invalid, np.nan, signal.samples)
