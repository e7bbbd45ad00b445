"""Filling in the templates, which a report and the running fleet's pages share."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Final

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ..schemas.text import plain
from . import charts, tables, trends, wording
from .drawing import data_url, house_style
from .proof import proof
from .rotor import blade_colours, rotor_figure
from .trace import Trace
from .verdict import MOST_DETAILED, Verdict, fleet_summary, judged
from .work_order import work_order

CHARTS: Final = {
    "rotor": rotor_figure,
    "pitch": trends.pitch,
    "mass": trends.mass,
    "levels": trends.levels,
    "trim": trends.trim_steps,
    "spectrum": charts.order_spectrum,
    "phasors": charts.phasors,
    "coleman": charts.coleman_paths,
}


def render(
    traces: Sequence[Trace],
    source: str,
    warnings: Sequence[str] = (),
    truth: Mapping[str, str] | None = None,
    banners: Sequence[str] = (),
    links: Mapping[str, str] | None = None,
) -> str:
    """One turbine in full, or the fleet ranked with the evidence of the worst."""
    pairs = judged(traces)
    alone = len(pairs) == 1
    detailed = [pair for pair in pairs if alone or pair[1].level != "ok"]
    anchors = {trace.turbine: f"#turbine-{n}" for n, (trace, _) in enumerate(detailed, 1)}
    anchors = dict(list(anchors.items())[:MOST_DETAILED])
    with house_style():
        turbines = [_turbine(*pair, warnings) for pair in detailed[:MOST_DETAILED]]
        fleet = None if alone else _fleet(pairs, pairs, anchors.get)
    return _fill(
        source=source,
        fleet=fleet,
        turbines=turbines,
        undetailed=len(detailed) - len(turbines),
        truth=truth or {},
        banners=banners,
        links=links or {},
    )


def render_ranking(
    pairs: Sequence[tuple[Trace, Verdict]],
    shown: slice,
    link: Callable[[str], str],
    source: str,
    banners: Sequence[str],
    links: Mapping[str, str],
) -> str:
    """For a page that renews itself, with each turbine's evidence on another."""
    with house_style():
        fleet = _fleet(pairs, pairs[shown], link)
    return _fill(source=source, fleet=fleet, banners=banners, links=links, refresh=True)


def render_work_order(trace: Trace, source: str) -> str | None:
    with house_style():
        order = _work_order(trace)
    return _fill(source=source, only_order=order) if order else None


def _work_order(trace: Trace) -> dict[str, Any] | None:
    if (order := work_order(trace)) is None:
        return None
    rotor = rotor_figure(trace, jobs=[blade for blade, _, has_job in order.blades if has_job])
    known = {"id": trace.turbine, "identity": tables.identity(trace), "rotor": data_url(rotor)}
    return order._asdict() | known


def _fill(**values: Any) -> str:
    absent = {"fleet": None, "only_order": None, "refresh": False, "undetailed": 0}
    empty = {"turbines": (), "banners": (), "truth": {}, "links": {}}
    made = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    template = _environment().get_template("report.html")
    return template.render(
        absent | empty | values, made=made, version=metadata.version("rotortrim")
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=lambda value: plain(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["commands"] = _commands_as_code
    return environment


def _commands_as_code(text: str) -> Markup:
    # An id with a backtick in it must not cut short a command that will be pasted.
    command = r"`((?:[^`&]|&#39;.*?&#39;|&)+?)`(?=[\s.,:;)]|$)"
    return Markup(re.sub(command, r"<code>\1</code>", str(escape(plain(text)))))


def _fleet(
    every: Sequence[tuple[Trace, Verdict]],
    shown: Sequence[tuple[Trace, Verdict]],
    link: Callable[[str], str | None],
) -> dict[str, Any]:
    icons: dict[object, tuple[int, str]] = {}
    rows = []
    for trace, found in shown:
        own, now = trace.settings, trace.now
        key = (own.blades, own.blade_order, own.rotation, *sorted(blade_colours(trace).items()))
        if key not in icons:
            icons[key] = len(icons), data_url(rotor_figure(trace, labelled=False))
        costly = any(alarm.cause == "pitch" for alarm in now.alarms)
        rows.append(
            {
                "id": trace.turbine,
                "link": link(trace.turbine),
                "verdict": found,
                "icon": icons[key][0],
                "passing": wording.passing(now.within_tolerance),
                "lost": wording.energy(now.annual_energy_loss_mwh, trace.fleet.site) * costly,
                "acknowledged": now.acknowledged,
                "proposal": tables.proposal(trace),
            }
        )
    return {
        "summary": fleet_summary([found for _, found in every])
        if every
        else "No turbine is known.",
        "level": every[0][1].level if every else "unknown",
        "totals": tables.fleet_totals([trace for trace, _ in every]),
        "site": every[0][0].fleet.site.name if every else "",
        "rows": rows,
        "icons": list(icons.values()),
    }


def _turbine(trace: Trace, found: Verdict, warnings: Sequence[str]) -> dict[str, Any]:
    figures = {name: draw(trace) for name, draw in CHARTS.items()}
    return {
        "id": trace.turbine,
        "live": trace.now_s is not None,
        "verdict": found,
        "proposal": tables.proposal(trace),
        "figures": {name: figure and data_url(figure) for name, figure in figures.items()},
        "blades": trace.settings.blades,
        "commanded": any(entry.event == "command" for _, entry in trace.audit),
        "identity": tables.identity(trace),
        "facts": tables.facts(trace),
        "proof": proof(trace),
        "order": _work_order(trace),
        "alarms": tables.alarms(trace),
        "amplitudes": tables.amplitudes(trace),
        "events": tables.events(trace),
        "quality": tables.quality(trace),
        "notes": list(dict.fromkeys([*warnings, *trace.warnings, *tables.notes(trace)])),
    }
