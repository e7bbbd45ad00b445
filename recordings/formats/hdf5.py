"""HDF5, through h5py: DTU's general time series format, pandas' frames, and plain datasets."""

import pickletools
import re
from collections.abc import Iterator, Sequence
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, Final, NamedTuple

import h5py
import numpy as np

from ...schemas.settings.recording import RecordingSettings
from ..columns.series import RATES, STARTS, STEPS, Series, table_of_series
from ..limits import MAX_COLUMNS, enforce, enforce_rows, enforce_unpacked
from ..table import Column, Floats, Table, row_ranges
from ..timing.stamps import stamp_s

_NAME_ATTRIBUTES: Final = ("columns", "column_names", "channels", "channel_names", "names")
_TICKS_PER_SECOND: Final = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


class _Series(NamedTuple):
    column: Column
    dataset: str
    rows: int
    field: str | None
    """Of a compound dataset."""
    place: int | None
    """In a row of several values."""
    ticks: float | None


def open_hdf5(path: Path, settings: RecordingSettings) -> Table:
    with h5py.File(path) as file:
        datasets: list[Any] = []
        file.visititems(lambda _, item: datasets.extend([item] * isinstance(item, h5py.Dataset)))
        # Data that is stored in other files is not followed.
        datasets = [d for d in datasets if d.shape and not (d.external or d.is_virtual)]
        for names in (d for d in datasets if d.name.endswith(("/attribute_names", "_items"))):
            enforce(str(path), len(names), MAX_COLUMNS, "columns")
        enforce_rows(path, sum(max(d.shape) for d in datasets))
        enforce_unpacked(path, sum(_bytes(d) for d in datasets))
        if "attribute_names" in file and "block0000" in file:
            return _general_time_series(path, file)
        found = [series for dataset in datasets for series in _series(dataset)]
        enforce(str(path), len(found), MAX_COLUMNS, "columns")
        series = [_timed(each, file[each.dataset]) for each in found if each.rows > 1]
    return table_of_series(str(path), "HDF5", series, lambda: h5py.File(path, rdcc_nbytes=2**20))


def _bytes(dataset: Any) -> int:
    """A chunk is unpacked whole, however little of it is used."""
    return dataset.dtype.itemsize * max(prod(dataset.shape), prod(dataset.chunks or ()))


def _timed(series: _Series, dataset: Any) -> Series:
    rate_hz, step_s, start_s = (_stated(dataset, keys) for keys in (RATES, STEPS, STARTS))
    read, step_s = partial(_slice, series), 1 / rate_hz if rate_hz else step_s
    return Series(series.column, series.rows, read, dataset.parent.name, start_s or 0.0, step_s)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _series(item: Any) -> list[_Series]:
    if item.dtype.names:
        return [series for field in item.dtype.names for series in _field_series(item, field)]
    return _array_series(item) if item.dtype.kind in "fiu" else []


def _field_series(dataset: Any, field: str) -> list[_Series]:
    kind = dataset.attrs.get(f"{field}_kind")
    if dataset.dtype[field].base.kind not in "fiu":
        return []
    if not dataset.dtype[field].shape:
        ticks = _ticks(dataset.attrs.get(f"{field}_dtype", kind))
        return [
            _Series(
                Column(field, stamped=bool(ticks)), dataset.name, len(dataset), field, None, ticks
            )
        ]
    # pandas pickles the names of a block's columns. They are picked out, and nothing is unpickled.
    names = [
        text for _, text, _ in pickletools.genops(bytes(kind or b".")) if isinstance(text, str)
    ]
    ticks = _ticks(dataset.attrs.get(f"{field}_dtype"))
    return [
        _Series(Column(name, stamped=bool(ticks)), dataset.name, len(dataset), field, index, ticks)
        for index, name in enumerate(names)
        if dataset.dtype[field].shape == (len(names),)
    ]


def _array_series(dataset: Any) -> list[_Series]:
    path, name, rows = dataset.name, dataset.name.rpartition("/")[2], len(dataset)
    ticks = _ticks(dataset.attrs.get("kind", dataset.attrs.get("value_type")))
    if dataset.attrs.get("MATLAB_class") == b"char" or path.startswith("/#"):
        return []
    is_row = rows == 1 and dataset.ndim == 2  # As MATLAB stores a column.
    rows = dataset.shape[1] if is_row else rows
    if (is_row or dataset.shape[1:] in ((), (1,))) and not name.endswith("_values"):
        unit = _text(dataset.attrs.get("units", dataset.attrs.get("unit", "")))
        name = _text(dataset.attrs.get("name", name)) if name == "axis1" else name
        return [_Series(Column(name, unit, path, bool(ticks)), path, rows, None, None, ticks)]
    names = next((dataset.attrs[key] for key in _NAME_ATTRIBUTES if key in dataset.attrs), None)
    if names is None and name.endswith("_values"):
        names = dataset.parent.get(name.replace("_values", "_items"))
    if names is None or dataset.shape[1:] != (len(names),):
        return []
    units = dataset.attrs.get("units", [""] * len(names))
    return [
        _Series(Column(_text(name), _text(unit), path, bool(ticks)), path, rows, None, index, ticks)
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
    ]


def _ticks(kind: Any) -> float | None:
    """Those to a second, if pandas marks the values as times."""
    found = re.match(r"datetime64(?:\[(\w+))?", _text(kind))
    return _TICKS_PER_SECOND[found[1] or "ns"] if found else None


def _stated(dataset: Any, keys: Sequence[str]) -> float | None:
    """As an attribute of its own or of a group above, or as a single number beside it."""
    for holder in (dataset, dataset.parent, dataset.file):
        beside = holder.items() if isinstance(holder, h5py.Group) else ()
        for key, value in (*holder.attrs.items(), *beside):
            if key.lower() in keys and np.size(value) == 1 and not isinstance(value, h5py.Group):
                number = np.ravel(value)[0]
                return stamp_s(_text(number)) if isinstance(number, str | bytes) else float(number)
    return None


def _slice(series: _Series, file: Any, start: int, stop: int) -> Floats:
    dataset = file[series.dataset]
    if dataset.shape == (1, series.rows):
        return dataset[0, start:stop]
    values = (dataset.fields(series.field) if series.field else dataset)[start:stop]
    return values.reshape(stop - start, -1)[:, series.place or 0] / np.float64(series.ticks or 1)


def _general_time_series(path: Path, file: Any) -> Table:
    names = file["attribute_names"][:]
    facts = [
        file[key][:] if key in file else [""] * len(names)
        for key in ("attribute_units", "attribute_descriptions")
    ]
    columns = [Column(_text(a), _text(b), _text(c)) for a, b, c in zip(names, *facts, strict=True)]
    blocks = sorted(name for name in file if re.fullmatch(r"block\d+", name))

    def read(wanted: Sequence[int]) -> Iterator[Floats]:
        with h5py.File(path, rdcc_nbytes=2**20) as file:
            for name in blocks:
                yield from (chunk[:, list(wanted)] for chunk in _block(file[name]))

    rows = sum(len(file[name]["data"]) for name in blocks)
    clock = Column("block_time", "s", stamped=True)
    return Table(str(path), "HDF5 (general time series)", [*columns, clock], read, rows)


def _block(block: Any) -> Iterator[Floats]:
    """Its channels, and then its time."""
    data = block["data"]
    for start, stop in row_ranges(len(data), data.shape[1]):
        packed = data[start:stop]
        values = packed.astype(np.float64)
        if packed.dtype.kind in "iu":
            values[packed == np.iinfo(packed.dtype).max] = np.nan
        if "gains" in block:
            values = values * block["gains"][:] + block["offsets"][:]
        ticks = block["time"][start:stop] if "time" in block else np.arange(start, stop)
        time = ticks * np.float64(block.attrs.get("time_step", 1)) + block.attrs.get(
            "time_start", 0
        )
        yield np.column_stack([values, time])
