"""A DataFrame, or arrays by name."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from ..table import Column, Floats, Table, row_ranges


def table_of(data: Any, label: str, settings: RecordingSettings) -> Table:
    """A frame's index counts as a column if it has a name or holds times."""
    named = [(name, values) for name, values in data.items()]
    index = getattr(data, "index", None)
    if index is not None and (index.name is not None or index.dtype.kind in "mMf"):
        named += [(index.name or "seconds", index)] * (index.name not in data)
    arrays = [_array(values) for _, values in named]
    shapes = {array.shape for array in arrays}
    if len(shapes) != 1 or len(next(iter(shapes))) != 1:
        found = ", ".join(map(str, sorted(shapes))) or "none"
        raise InputError(f"{label}: needs one-dimensional arrays of one length, but has {found}.")
    columns = [_column(name, array) for (name, _), array in zip(named, arrays, strict=True)]

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        readers = {i: _reader(arrays[i], columns[i]) for i in wanted}
        for start, stop in row_ranges(len(arrays[0])):
            yield np.column_stack([readers[i](arrays[i][start:stop]) for i in wanted])

    return Table(label, "arrays", columns, read, len(arrays[0]))


def _array(values: Any) -> np.ndarray:
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return values.to_numpy("datetime64[us]")
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values)


def _column(name: object, array: np.ndarray) -> Column:
    # A header of two rows has names and units.
    texts = map(str, name if isinstance(name, tuple) and len(name) == 2 else (name, ""))
    column = Column(next(texts), next(texts), stamped=array.dtype.kind in "mM")
    if array.dtype.kind not in "OU":
        return column
    from .cells import described

    return described(column, map(str, array[:20]))


def _reader(array: np.ndarray, column: Column) -> Callable[[np.ndarray], Floats]:
    if array.dtype.kind in "mM":
        zero = np.zeros(1, array.dtype)
        return lambda part: (part - zero) / np.timedelta64(1, "s")
    if array.dtype.kind in "fiub":
        return lambda part: part.astype(np.float64)
    import pandas as pd

    from .cells import cell_reader

    convert = cell_reader(column, ".")
    return lambda part: convert(pd.Series(part))
