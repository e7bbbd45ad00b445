"""MATLAB's files up to version 7, through SciPy. Those of version 7.3 are HDF5."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from scipy.io import loadmat, whosmat

from ...schemas.settings.recording import RecordingSettings
from ..columns.series import RATES, STARTS, STEPS, Series, table_of_series
from ..columns.spool import Spool
from ..limits import MAX_ROWS, enforce, enforce_rows, enforce_unpacked
from ..table import Column, Table

_NAMES: Final = re.compile("(?:channel|column|signal|var)?_?(?:names?|labels?)|channels|columns")
_VALUES: Final = ("data", "values", "value", "y")
_COMPRESSED: Final = 15

Scope = dict[str, Any]


def open_matlab(path: Path, settings: RecordingSettings) -> Table:
    """SciPy loads a variable whole, so each goes to disk before the next is loaded."""

    def load(name: str) -> Any:
        return loadmat(path, variable_names=[name], simplify_cells=True).get(name)

    found = whosmat(path)
    longest = [max(shape, default=0) for _, shape, _ in found]
    enforce(str(path), max(longest, default=0), MAX_ROWS, "rows")
    enforce_rows(path, sum(longest))
    enforce_unpacked(path, sum(_unpacked_sizes(path)))
    facts = {
        name.lower(): load(name)
        for name, shape, kind in found
        if kind in ("char", "cell") or (np.prod(shape) == 1 and kind != "struct")
    }
    spool = Spool()
    series = [each for name, *_ in found for each in _series(name, load(name), "", facts, spool)]
    return table_of_series(str(path), "MATLAB", series)


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Of each compressed variable, by its tag, since SciPy does not tell a struct's size."""
    with path.open("rb") as file:
        tag = {b"IM": "<II", b"MI": ">II"}.get(file.read(128)[126:])
        while tag and len(head := file.read(8)) == 8:
            kind, size = struct.unpack(tag, head)
            end = file.tell() + size
            if kind == _COMPRESSED:
                yield struct.unpack(tag, zlib.decompressobj().decompress(file.read(4096), 8))[1]
            file.seek(end)


def _series(name: str, value: Any, folder: str, facts: Scope, spool: Spool) -> Iterator[Series]:
    """``facts`` are the variables or fields beside it and above."""
    if isinstance(value, list):
        for number, each in enumerate(value, start=1):
            yield from _series(f"{name}({number})", each, folder, facts, spool)
    elif isinstance(value, dict):
        inner = facts | {key.lower(): each for key, each in value.items()}
        own = value.get("name", value.get("Name"))
        for key, each in value.items():
            is_its_data = key.lower() in _VALUES and np.ndim(each) == 1
            label = (own if isinstance(own, str) else name) if is_its_data else key
            yield from _series(label, each, f"{folder}/{name}", inner, spool)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size > 1:
        rate_hz, step_s, start_s = (_stated(facts, keys) for keys in (RATES, STEPS, STARTS))
        for column, values in _columns(name, value, facts):
            column = column._replace(description=folder)
            step_s = 1 / rate_hz if rate_hz else step_s
            yield Series(column, len(values), spool.kept(values), folder, start_s or 0.0, step_s)


def _columns(name: str, array: np.ndarray, facts: Scope) -> Iterator[tuple[Column, np.ndarray]]:
    unit = facts.get("unit", facts.get("units"))
    if array.ndim == 1:
        yield Column(name, unit if isinstance(unit, str) else ""), array
    elif array.ndim == 2:
        array = array if len(array) < array.shape[1] else array.T
        listed = (_texts(v, len(array)) for key, v in facts.items() if _NAMES.fullmatch(key))
        names = next(filter(None, listed), [f"{name} {n + 1}" for n in range(len(array))])
        units = _texts(unit, len(array)) or [""] * len(array)
        yield from zip(map(Column, names, units), array, strict=True)


def _texts(value: Any, count: int) -> list[str]:
    texts = list(value) if isinstance(value, list | np.ndarray) and np.ndim(value) == 1 else []
    return [t.strip() if isinstance(t, str) else "" for t in texts] if len(texts) == count else []


def _stated(facts: Scope, keys: tuple[str, ...]) -> float | None:
    return next((float(facts[k]) for k in keys if isinstance(facts.get(k), int | float)), None)
