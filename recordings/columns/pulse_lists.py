"""A tachometer's channel that lists the times of its pulses, in place of a level for each row."""

from collections.abc import Sequence

import numpy as np

from ...schemas.settings.recording import PULSE
from ..table import Floats, Table
from .layout import Layout


def take_pulse_list(table: Table, layouts: Sequence[Layout]) -> None:
    """Hand it to the layout with the most channels. A level or a counter never only rises."""
    for layout in (layout for layout in layouts if PULSE in layout.sources):
        column = [layout.sources[PULSE].column]
        first = table.first_rows(column)[:, 0]
        first = first[np.isfinite(first)]
        if len(first) > 2 and (np.diff(first) > 0).all() and (np.diff(first) != 1).any():
            del layout.sources[PULSE]
            times = np.concatenate([chunk[np.isfinite(chunk)] for chunk in table.read(column)])
            max(layouts, key=lambda each: len(each.sources)).pulses_s = np.sort(times)


def pulse_levels(pulses_s: Floats, time: Floats) -> Floats:
    """1 in the first row at or after each pulse."""
    steps = np.diff(time)
    step = float(np.median(abs(steps))) if len(steps) else 0.0
    passed, earlier = (np.searchsorted(pulses_s, time + step * by) for by in (1e-3, 1e-3 - 1))
    return (passed > earlier).astype(np.float64)
