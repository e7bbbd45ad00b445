"""Parquet, through Apache Arrow."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...schemas.errors import InputError
from ...schemas.notes import Note
from ...schemas.settings.recording import RecordingSettings
from ..table import CHUNK_ROWS, Column, Floats, Table

_TICKS_PER_SECOND: Final = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def open_parquet(path: Path, settings: RecordingSettings) -> Table:
    with pq.ParquetFile(path) as file:
        fields = list(file.schema_arrow)
        rows = file.metadata.num_rows
        texts = _text_samples(file, fields)
    columns = [_column(field, texts.get(field.name)) for field in fields]
    names = [field.name for field in fields]
    notes: list[Note] = []

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        for index in wanted:
            if names.count(names[index]) > 1:
                raise InputError(f"{path}: two columns are named {names[index]!r}. Rename one.")
        readers = [_reader(fields[i], columns[i], settings, notes) for i in wanted]
        chosen = [names[index] for index in wanted]
        with pq.ParquetFile(path, buffer_size=65536, pre_buffer=False) as file:
            unique = list(dict.fromkeys(chosen))
            for batch in file.iter_batches(CHUNK_ROWS, columns=unique, use_threads=False):
                pairs = zip(readers, chosen, strict=True)
                yield np.column_stack([reader(batch.column(name)) for reader, name in pairs])

    return Table(str(path), "Parquet", columns, read, rows, notes)


def _is_text(field: Any) -> bool:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _text_samples(file: Any, fields: Sequence[Any]) -> dict[str, list[str]]:
    names = [field.name for field in fields if _is_text(field)]
    first = next(file.iter_batches(20, columns=names), None) if names else None
    return {name: list(filter(None, first.column(name).to_pylist())) for name in names if first}


def _column(field: Any, texts: list[str] | None) -> Column:
    metadata = field.metadata or {}
    unit = (metadata.get(b"unit") or metadata.get(b"units") or b"").decode(errors="replace")
    stamped = getattr(field.type, "unit", None) in _TICKS_PER_SECOND
    column = Column(field.name, unit, stamped=stamped)
    if texts is None:
        return column
    from ..cells import described

    return described(column, texts)


def _reader(
    field: Any, column: Column, settings: RecordingSettings, notes: list[Note]
) -> Callable[[Any], Floats]:
    if not _is_text(field):
        ticks = _TICKS_PER_SECOND[field.type.unit] if column.stamped else 1
        return lambda array: _numbers(array.cast(pa.int64()) if column.stamped else array) / ticks
    # Only text needs pandas, whose import takes longer than reading an hour of numbers.
    from ..cells import cell_reader

    convert = cell_reader(column, ".", settings, notes)
    return lambda array: convert(array.cast(pa.string()).to_pandas())


def _numbers(array: Any) -> Floats:
    """From the array's own buffers, because its ``to_numpy`` imports pandas."""
    if array.type not in (pa.float32(), pa.float64()):
        array = array.cast(pa.float64(), safe=False)
    valid, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, f"<f{array.type.byte_width}", rows.stop)[rows].astype(np.float64)
    if array.null_count:
        values[np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")[rows] == 0] = np.nan
    return values
