"""The evidence for one turbine's verdict. A chart is None where the data cannot give it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..models.arrays import ComplexArray
from ..models.signals.asymmetry import blade_directions
from .drawing import FOUND, GREY, INK, PAGE_WIDTH_IN, PALE, TRIMMED, panels
from .order_spectrum import ORDERS
from .rotor import on_page
from .trace import Trace
from .wording import channel_title, channel_unit


def order_spectrum(trace: Trace) -> Figure | None:
    found, trimmed = trace.spectrum.amplitudes(), trace.trimmed_spectrum.amplitudes()
    names = [name for name, amplitudes in found.items() if amplitudes.min() > 0][:3]
    if not names:
        return None
    figure, row = panels(len(names), 2.0)
    shown = slice(*np.searchsorted(ORDERS, [0.25, 2 * trace.settings.blades + 0.75]))
    for axes, name in zip(row, names, strict=True):
        factor, unit = channel_unit(name)
        axes.axvspan(0.8, 1.2, color=PALE, linewidth=0)
        axes.semilogy(ORDERS[shown], factor * found[name][shown], color=FOUND, label="As found")
        if name in trimmed:
            axes.plot(
                ORDERS[shown], factor * trimmed[name][shown], color=TRIMMED, label="Last trim"
            )
        axes.set(title=_title(name, unit), xlabel="Times per revolution")
        axes.set_xticks(range(1, 2 * trace.settings.blades + 1))
        _plain_log_labels(axes)
        if np.ptp(np.log10(axes.get_ylim())) < 2.5:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    if trimmed:
        figure.legend(handles=row[0].lines, loc="outside upper right", ncols=2, borderpad=0)
    return figure


def phasors(trace: Trace) -> Figure | None:
    points = trace.points
    names = list(dict.fromkeys(name for point in points for name in point.one_p))[:3]
    if not names:
        return None
    groups = {points[-1].sequence: TRIMMED, points[0].sequence: FOUND}
    figure, row = panels(len(names), 2.2, PAGE_WIDTH_IN * len(names) / 3)
    for axes, name in zip(row, names, strict=True):
        factor, unit = channel_unit(name)
        reach = 0.0
        for sequence, colour in groups.items():
            own = [p.one_p[name] for p in points if p.sequence == sequence and name in p.one_p]
            if own:
                cloud = factor * np.array(own)
                axes.plot(cloud.real, cloud.imag, ".", color=colour, alpha=0.35, markeredgewidth=0)
                mean = cloud.mean()
                axes.plot(
                    [0, mean.real], [0, mean.imag], "-o", color=colour, markevery=[1], mec="w"
                )
                reach = max(reach, float(np.abs(cloud).max()))
        _centre(axes, 1.1 * reach)
        axes.set(title=_title(name, unit), xlabel="Real part")
        axes.locator_params(nbins=4)
    row[0].set_ylabel("Imaginary part")
    return figure


def coleman_integrals(trace: Trace) -> dict[str, ComplexArray]:
    """Paths by title, each turned so that it heads along the blade that has too much."""

    def path(axis: str, order: int) -> ComplexArray:
        steps = [p.integrals[axis][order - 1] for p in trace.points if axis in p.integrals]
        return np.array([0, *steps], complex)

    if trace.measured and any(note.code == "uncalibrated_gauges" for note in trace.measured.notes):
        return {}  # They would head along the gauges' own errors.
    paths = {"Flap load (1P)": path("flap", 1), "Edge load (1P)": path("edge", 1)}
    causes = {alarm.cause for alarm in trace.alarms.values()}
    # A pitch error also turns the gauge's axes, which would draw a weight that is not there.
    if trace.settings.blades == 3 and "pitch" not in causes:
        # A blade's weight gives −j·e^{2jα} at 2P, and for three blades e^{−2jα} is e^{jα}.
        paths["Weight (edge 2P)"] = (1j * path("edge", 2)).conj()
    return {title: values for title, values in paths.items() if values.any()}


def coleman_paths(trace: Trace) -> Figure | None:
    paths = coleman_integrals(trace)
    if not paths:
        return None
    figure, row = panels(len(paths), 2.3, PAGE_WIDTH_IN * len(paths) / 3)
    for axes, (title, path) in zip(row, paths.items(), strict=True):
        # Random wander must not be blown up to look like a fault: the frame is never smaller than
        # what a steady walk of half the usual step would cover.
        reach = max(np.abs(path).max(), np.abs(np.diff(path)).sum() / 2)
        _blade_directions(axes, trace)
        axes.plot(path.imag / reach, path.real / reach, color=FOUND, linewidth=1.8)
        axes.plot(*on_page(path[-1] / reach), "o", color=FOUND, markersize=5)
        axes.set_title(title, loc="center", weight="bold")
        axes.set(xlim=(-1.3, 1.3), ylim=(-1.55, 1.3), aspect="equal")
        scale = f"Circle: {reach / 60:,.0f} kN·m·min"
        axes.text(0, -1.55, scale, ha="center", color=GREY, size=7.5)
        axes.set_axis_off()
    return figure


def _title(channel: str, unit: str) -> str:
    title = channel_title(channel)
    return f"{title if len(title) < 30 else title[:12] + '…' + title[-16:]}, {unit}"


def _plain_log_labels(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(which="minor", left=False)
    axes.grid(axis="y")


def _centre(axes: Axes, reach: float) -> None:
    reach = reach or 1.0
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    axes.axvline(0, color=PALE, linewidth=0.8, zorder=0)


def _blade_directions(axes: Axes, trace: Trace) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color=PALE, linewidth=0.8))
    for position, direction in enumerate(blade_directions(trace.settings.blades)):
        number = trace.settings.blade_label(position)
        # With an even number of blades, one's "less" is the opposite one's "more".
        for sign in (1, -1) if trace.settings.blades % 2 else (1,):
            x, y = on_page(sign * direction)
            axes.plot([0, x], [0, y], color=GREY, linewidth=0.8, linestyle="-" if sign > 0 else ":")
            label, colour = (f"{number} +", INK) if sign > 0 else (f"{number} −", GREY)
            axes.text(1.17 * x, 1.15 * y, label, ha="center", va="center", color=colour)
