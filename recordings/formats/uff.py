"""Time responses in a universal file's data sets 58 and 58b, through pyuff."""

from collections import Counter
from pathlib import Path
from typing import Any, Final

import numpy as np
from pyuff import UFF

from ...schemas.errors import InputError
from ...schemas.settings.recording import RecordingSettings
from ..columns.names import recognise
from ..columns.series import Series, table_of_series
from ..columns.spool import Spool
from ..columns.units import factor
from ..table import Column, Table

_FUNCTION, _GENERAL, _TIME_RESPONSE, _TIME_AXIS = 58, 0, 1, 17
_NAMES: Final = ("id1", "ordinate_axis_lab", "rsp_ent_name")


def open_uff(path: Path, settings: RecordingSettings) -> Table:
    """pyuff loads a data set whole, so each goes to disk before the next is loaded."""
    file, spool, series, runs = UFF(str(path)), Spool(), list[Series](), Counter[str]()
    for number in np.flatnonzero(np.array(file.get_set_types()) == _FUNCTION).tolist():
        found: Any = file.read_sets(number)
        kind, axis = found["func_type"], found["abscissa_spec_data_type"]
        if not (kind == _TIME_RESPONSE or (kind == _GENERAL and axis == _TIME_AXIS)):
            continue
        column, values = _column(found), np.real(found["data"])
        to_s = factor("time_s", _text(found, "abscissa_axis_units_lab")) or 1.0
        runs[column.name] += 1
        each = Series(column, len(values), spool.kept(values), f"run {runs[column.name]}")
        if found["abscissa_spacing"]:
            start_s, step_s = (to_s * found[key] for key in ("abscissa_min", "abscissa_inc"))
            series.append(each._replace(start_s=start_s, step_s=step_s))
        else:
            each = each._replace(folder=f"set {number}")
            clock = each._replace(column=Column("time", "s"), read=spool.kept(to_s * found["x"]))
            series += each, clock
    if not series:
        raise InputError(
            f"{path}: is a universal file with no time response in a data set 58. Export the time "
            "histories, not spectra."
        )
    return table_of_series(str(path), "universal file", series)


def _text(found: Any, key: str) -> str:
    text = str(found.get(key, "")).strip()
    return "" if text.upper() == "NONE" else text


def _column(found: Any) -> Column:
    """Under whichever of its names is known."""
    unit = _text(found, "ordinate_axis_units_lab")
    named = [Column(name, unit) for key in _NAMES if (name := _text(found, key))]
    by_place = Column(f"node {found['rsp_node']} direction {found['rsp_dir']}", unit)
    return next(filter(recognise, named), next(iter(named), by_place))
