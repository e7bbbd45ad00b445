"""Charts over time, of a recording or of a running turbine's history."""

from collections.abc import Sequence
from datetime import UTC
from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..models.arrays import FloatArray
from ..models.correction.hub import is_trim
from ..schemas.tolerance import SURE
from . import wording
from .drawing import BLADES, FAULT, FOUND, INK, PALE, panels
from .trace import Point, Trace

LINES: Final = ("-", "-", "--", ":")
"""Two blades often run together, so the later ones are broken."""


def pitch(trace: Trace) -> Figure | None:
    points, blades = trace.points, trace.settings.blades
    unknown = (np.nan,) * blades
    rows = [point.found.running_deg or unknown for point in points]
    values = np.array([row if len(row) == blades else unknown for row in rows]).reshape(-1, blades)
    if np.isnan(values).all():
        return None
    figure, (axes,) = panels(1, 2.1)
    band, limit = _bands([p.found.pitch_error_sd_deg for p in points]), trace.settings.tolerance_deg
    axes.axhspan(-limit, limit, color=PALE, alpha=0.7, linewidth=0, label="Tolerance")
    for blade, own in enumerate(values.T):
        style = {"color": BLADES[blade], "linestyle": LINES[blade], "label": f"Blade {blade + 1}"}
        _banded(axes, _times(trace, points), own, band, **style)
    reach = 1.15 * max(
        np.nanmax(abs(values).T + np.fmin(band, abs(values).max(axis=1) / 2)), 1.5 * limit
    )
    axes.set(ylabel="From the blades' mean, °", ylim=(-reach, reach))
    return _finished(figure, [axes], trace, ("pitch", "unknown"))


def mass(trace: Trace) -> Figure | None:
    """Only of a rotor that has had such an alarm, or has a tolerance for it."""
    points, limit = trace.points, trace.settings.tolerance_kg_m
    values = np.array([point.found.mass_kg_m for point in points], float)
    alarmed = any(alarm.cause == "mass" for alarm in trace.alarms.values())
    if np.isnan(values).all() or not (alarmed or limit):
        return None
    figure, (axes,) = panels(1, 1.7)
    band = _bands([point.found.mass_sd_kg_m for point in points])
    if limit:
        axes.axhspan(0, limit, color=PALE, alpha=0.7, linewidth=0, label="Tolerance")
    _banded(axes, _times(trace, points), values, band, color=FOUND, label="Mass imbalance")
    top = 1.15 * max(np.nanmax(values) + np.nanmedian(band), limit or 1)
    axes.set(ylabel="kg·m", ylim=(0, top))
    return _finished(figure, [axes], trace, ("mass",))


def levels(trace: Trace) -> Figure | None:
    points = trace.points
    names = [*dict.fromkeys(n for p in points for n in p.found.one_p if wording.is_fixed_frame(n))]
    if not names:
        return None
    figure, row = panels(len(names[:3]), 1.8)
    for axes, name in zip(row, names, strict=False):
        factor, unit = wording.channel_unit(name)
        values = factor * np.array([point.found.one_p.get(name) for point in points], float)
        axes.plot(_times(trace, points), values, ".-", color=FOUND, markersize=2)
        axes.set(title=f"{wording.channel_title(name)[:30]}, {unit}")
        axes.set_ylim(0, 1.15 * np.nanmax(values) or 1)
    return _finished(figure, row, trace, ("pitch", "mass", "unknown"))


def trim_steps(trace: Trace) -> Figure | None:
    points = [p for p in trace.points if len(p.trim_deg or ()) == trace.settings.blades]
    trims = np.array([point.trim_deg for point in points], float)
    if not any(is_trim(point.trim_deg) for point in points):
        return None
    figure, (axes,) = panels(1, 1.7)
    for blade, offsets in enumerate(trims.T):
        style = {"color": BLADES[blade], "linewidth": 2, "linestyle": LINES[blade]}
        axes.step(_times(trace, points), offsets, label=f"Blade {blade + 1}", **style)
    reach = 1.2 * np.abs(trims).max()
    axes.set(ylabel="Trim, °", ylim=(-reach, reach))
    return _finished(figure, [axes], trace, ())


def _bands(sds: Sequence[float | None]) -> FloatArray:
    return SURE * np.array(sds, float)


def _banded(
    axes: Axes, times: FloatArray, values: FloatArray, band: FloatArray, **style: str
) -> None:
    axes.fill_between(times, values - band, values + band, color=style["color"], alpha=0.18, lw=0)
    axes.plot(times, values, marker=".", markersize=2.5).pop().set(**style)


def _is_dated(trace: Trace) -> bool:
    return trace.now_s is not None and all(wording.is_date(p.data_s) for p in trace.points)


def _times(trace: Trace, points: Sequence[Point]) -> FloatArray:
    """In days since 1970, as Matplotlib has dates, or else in minutes."""
    return np.array([point.data_s for point in points]) / (86_400 if _is_dated(trace) else 60)


def _finished(figure: Figure, row: list[Axes], trace: Trace, causes: Sequence[str]) -> Figure:
    """Add the time axis, and mark when an alarm began and a repair was recorded."""
    points, found = trace.points, trace.found
    times, clock = _times(trace, points), [point.found.time_s for point in points]
    marks = [("Fault began", FAULT, a.onset_s) for a in trace.alarms.values() if a.cause in causes]
    if found and found.repair and found.repair.before:
        marks.append(("Repair", INK, found.repair.before.time_s))
    for axes in row:
        for label, colour, time_s in (mark for mark in marks if mark[2] > clock[0]):
            at = float(np.interp(time_s, clock, times))
            axes.axvline(at, color=colour, linewidth=0.9, linestyle="--", label=label)
        axes.grid(axis="y")
        if _is_dated(trace):
            locator = AutoDateLocator(UTC, minticks=2, maxticks=12 // len(row) + 1)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, UTC))
            axes.set(xlim=(times[0] - 1e-3, times[-1] + 1e-3), xlabel="UTC")
        else:
            axes.xaxis.set_major_locator(MaxNLocator(9 // len(row) + 1, steps=[1, 2, 5, 10]))
            live = trace.now_s is not None
            axes.set_xlabel("Minutes on its clock" if live else "Minutes of usable data")
            axes.set_xlim(left=None if live else 0)
    handles, labels = row[0].get_legend_handles_labels()
    if named := dict(zip(labels, handles, strict=True)):
        figure.legend(named.values(), named, loc="outside upper right", ncols=7, borderpad=0)
    return figure
