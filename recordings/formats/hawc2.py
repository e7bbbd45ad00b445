"""HAWC2's ``.sel`` and ``.dat`` pair. weio reads the header; the rows stream."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from weio.wetb.hawc2.Hawc2io import ReadHawc2

from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from ..table import Column, Floats, Table, chunk_rows, row_ranges
from .plain import text_rows


def open_hawc2(path: Path, settings: RecordingSettings) -> Table:
    header: Any = ReadHawc2(str(path.with_suffix(".sel")))
    data = path.with_suffix(".dat")
    columns = [Column(*facts) for facts in zip(*header.ChInfo, strict=True)]
    rows, binary = header.NrSc, header.FileFormat == "HAWC2_BINARY"
    if data.stat().st_size < 2 * rows * len(columns) * binary:
        raise InputError(f"{data}: is shorter than its .sel file says. Copy the pair again.")
    # Sixteen bits hold a long run's time too coarsely, and the header gives it exactly.
    times = [index for index, column in enumerate(columns) if column.name == "Time"]

    def read_binary(wanted: Sequence[int]) -> Iterator[Floats]:
        def channel(index: int, start: int, stop: int) -> Floats:
            if index in times:
                return (np.arange(start, stop) + 1) / header.Freq
            packed = np.fromfile(data, "<i2", stop - start, offset=2 * (index * rows + start))
            return packed * header.ScaleFactor[index]

        for start, stop in row_ranges(rows):
            yield np.column_stack([channel(index, start, stop) for index in wanted])

    def read_text(wanted: Sequence[int]) -> Iterator[Floats]:
        for chunk in text_rows(data, len(columns), chunk_rows(len(columns))):
            yield chunk[:, list(wanted)]

    return Table(str(path), "HAWC2", columns, read_binary if binary else read_text)
