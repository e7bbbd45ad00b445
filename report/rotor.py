"""The rotor seen from upwind, with blade 1 up and the faulty blade marked."""

from collections.abc import Collection
from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from ..models.correction.hub import Moves
from ..models.signals.asymmetry import blade_directions
from .drawing import FAULT, GOOD, GREY, INK, PALE, SENSOR
from .pitch import mend_of
from .trace import Trace
from .verdict import is_being_verified, is_trimmed, standing

_SPAN: Final = np.array([0.06, 0.13, 0.19, 0.25, 0.33, 0.6, 0.9, 0.98, 1.0])
_LEADING: Final = np.array([0.028, 0.028, 0.038, 0.044, 0.043, 0.03, 0.016, 0.01, 0])
_TRAILING: Final = np.array([0.028, 0.03, 0.075, 0.105, 0.103, 0.065, 0.028, 0.014, 0])
OUTLINE: Final = np.concatenate([_SPAN + 1j * _LEADING, (_SPAN - 1j * _TRAILING)[::-1]])
"""A blade that points up, as ``up + j·right``: multiplying by ``e^{jα}`` turns it clockwise."""


def on_page(point: complex) -> tuple[float, float]:
    return point.imag, point.real


def blade_colours(trace: Trace) -> dict[int, str]:
    """For the blades that an alarm names, by the operator's number."""
    colours = {}
    if is_trimmed(trace):
        mended = [alarm for alarm in trace.alarms.values() if alarm.cause == "pitch"]
        colours = dict.fromkeys(mended[-1].blades if mended else (), GOOD)
    for alarm in sorted(standing(trace), key=lambda alarm: alarm.channel is None):
        if alarm.channel or not is_being_verified(trace, alarm):
            colours |= dict.fromkeys(alarm.blades, SENSOR if alarm.channel else FAULT)
    if known := _pitch_moves(trace):
        # With a trim in force, an alarm may name other blades than those that are out at the hub.
        named = {n for alarm in standing(trace) if alarm.cause != "pitch" for n in alarm.blades}
        colours = {n: colour for n, colour in colours.items() if n in named}
        colours |= dict.fromkeys(known, GOOD if is_trimmed(trace) else FAULT)
    return colours


def _pitch_moves(trace: Trace) -> Moves:
    alarms = [a for a in standing(trace) if a.cause == "pitch" and not is_being_verified(trace, a)]
    known = mend_of(trace) if alarms or is_trimmed(trace) else None
    return known.moves if known else {}


def rotor_figure(trace: Trace, *, labelled: bool = True, jobs: Collection[int] = ()) -> Figure:
    """With ``jobs``, a work order's: only the blades that the crew is to touch are marked."""
    figure = Figure((3.2, 2.75) if labelled else (1, 1))
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal")
    reach, height = (1.75, 1.5) if labelled else (1.08, 1.08)
    axes.set(xlim=(-reach, reach), ylim=(-height, height))
    axes.xaxis.set_inverted(trace.settings.rotation == "anticlockwise")
    axes.set_axis_off()
    axes.add_patch(Circle((0, 0), 1.02, fill=False, color=PALE, linewidth=0.8))
    colours, moves = dict.fromkeys(jobs, FAULT) or blade_colours(trace), _pitch_moves(trace)
    for position, direction in enumerate(blade_directions(trace.settings.blades)):
        number = trace.settings.blade_label(position)
        shape = OUTLINE * direction
        axes.fill(shape.imag, shape.real, color=colours.get(number, "#b4bfc9"), linewidth=0.6)
        if labelled:
            axes.text(
                *on_page((1.25 + 0.17 * abs(direction.imag)) * direction),
                f"Blade {number}" + (f"\n{abs(moves[number]):.1f}° out" if number in moves else ""),
                ha="center",
                va="center",
                color=colours.get(number, INK),
                weight="bold" if number in colours else "normal",
            )
    axes.add_patch(Circle((0, 0), 0.08, color=INK, zorder=3))
    if labelled:
        _mark_turning(axes)
    if labelled and not jobs:
        _mark_mass(axes, trace)
    return figure


def _mark_turning(axes: Axes) -> None:
    start, end = (on_page(1.13 * np.exp(1j * angle)) for angle in (0.55, 1.0))
    style = {"connectionstyle": "arc3,rad=-0.11", "arrowstyle": "->", "mutation_scale": 10}
    axes.add_patch(FancyArrowPatch(start, end, color=GREY, **style))


def _mark_mass(axes: Axes, trace: Trace) -> None:
    mass = trace.measured and trace.measured.mass_imbalance
    if mass and any(alarm.cause == "mass" for alarm in standing(trace)):
        # The angle is counted like the operator's blades.
        sense = 1 if trace.settings.blade_order == "leading" else -1
        direction = np.exp(1j * sense * np.radians(mass.angle_deg))
        axes.plot(*on_page(0.66 * direction), "o", color=FAULT, markersize=13, mec="white")
        label = on_page(0.72 * direction * np.exp(0.75j))
        axes.text(*label, f"{mass.kg_m:,.0f}\nkg·m", ha="center", va="center", color=FAULT)
