"""Parquet, through Apache Arrow."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Final

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from ..limits import MAX_COLUMNS, MAX_LINE_CHARS, enforce, enforce_unpacked
from ..table import CHUNK_ROWS, Column, Floats, Table

_TICKS_PER_SECOND: Final = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_KEPT_BYTES: Final = 1000
"""Of a text: more than a number, a stamp or a tag has."""


def open_parquet(path: Path, settings: RecordingSettings) -> Table:
    with pq.ParquetFile(path) as file:
        fields, facts = list(file.schema_arrow), file.metadata
    enforce(str(path), len(fields), MAX_COLUMNS, "columns")
    groups = map(facts.row_group, range(facts.num_row_groups))
    chunks = [group.column(index) for group in groups for index in range(facts.num_columns)]
    enforce_unpacked(path, sum(chunk.total_uncompressed_size for chunk in chunks))
    # A text that many rows share stays one text. Arrow cannot do so for the delta encodings.
    delta = {c.path_in_schema for c in chunks if any("DELTA" in name for name in c.encodings)}
    worded = [field.name for field in fields if _is_text(field)]
    shared = [name for name in worded if name not in delta]

    def batches(rows: int, names: Sequence[str]) -> Iterator[Any]:
        with pq.ParquetFile(
            path, read_dictionary=shared, buffer_size=65536, pre_buffer=False
        ) as file:
            yield from file.iter_batches(rows, columns=names, use_threads=False)

    first = next(batches(20, worded), None) if worded else None
    texts = {n: _texts(first[n], path).dropna().tolist() for n in worded if first}
    columns = [_column(field, texts.get(field.name)) for field in fields]
    names = [field.name for field in fields]

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        for index in wanted:
            if names.count(names[index]) > 1:
                raise InputError(f"{path}: two columns are named {names[index]!r}. Rename one.")
            if pa.types.is_nested(fields[index].type):
                raise InputError(
                    f"{path}: {names[index]!r} holds lists or records. Give each sample a row."
                )
        readers = [_reader(path, fields[i], columns[i]) for i in wanted]
        chosen = [names[index] for index in wanted]
        for batch in batches(CHUNK_ROWS, list(dict.fromkeys(chosen))):
            pairs = zip(readers, chosen, strict=True)
            yield np.column_stack([reader(batch.column(name)) for reader, name in pairs])

    return Table(str(path), "Parquet", columns, read, facts.num_rows)


def _is_text(field: Any) -> bool:
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _texts(array: Any, path: Path) -> Any:
    import pyarrow.compute

    compute: Any = pyarrow.compute
    array = array.dictionary_encode()
    longest = compute.max(compute.binary_length(array.dictionary)).as_py() or 0
    enforce(str(path), longest, MAX_LINE_CHARS, "characters in one cell")
    starts = compute.binary_slice(array.dictionary.cast(pa.binary()), 0, _KEPT_BYTES)
    return starts.take(array.indices).to_pandas().str.decode("utf-8", "replace")


def _column(field: Any, texts: list[str] | None) -> Column:
    metadata = field.metadata or {}
    unit = (metadata.get(b"unit") or metadata.get(b"units") or b"").decode(errors="replace")
    stamped = getattr(field.type, "unit", None) in _TICKS_PER_SECOND
    column = Column(field.name, unit, stamped=stamped)
    if texts is None:
        return column
    from .cells import described

    return described(column, texts)


def _reader(path: Path, field: Any, column: Column) -> Callable[[Any], Floats]:
    if not _is_text(field):
        ticks = _TICKS_PER_SECOND[field.type.unit] if column.stamped else 1
        return lambda array: _numbers(array.cast(pa.int64()) if column.stamped else array) / ticks
    # Only text needs pandas, whose import takes longer than reading an hour of numbers.
    from .cells import cell_reader

    convert = cell_reader(column, ".")
    return lambda array: convert(_texts(array, path))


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
