"""``status`` and ``survey`` on a terminal: the verdict first, then what to do."""

import time
from collections.abc import Sequence

from ..report import pitch, tables, wording
from ..report.health import troubles
from ..report.trace import Trace
from ..report.verdict import Verdict, fleet_summary, verdict
from ..schemas.status import FleetStatus, TurbineStatus
from .console import print_table
from .orders import say


def print_fleet(status: FleetStatus, traces: Sequence[Trace], top: int) -> None:
    _print_troubles(status)
    if not status.turbines:
        say("No turbine has been heard from. Check that a worker runs and that frames arrive.")
        return
    urgent, alive = sum(one.needs_attention for one in status.turbines), _workers(status)
    say(f"Turbines that need attention: {urgent} of {len(status.turbines)}. {alive}", "bold")
    shown, nows = traces[:top], status.turbines[:top]
    modes = {now.mode for now in status.turbines}
    if len(modes) == 1:
        say(f"Mode: {nows[0].mode}.")
    say("")
    print_table(
        _findings(shown)
        | {
            "Mode": [now.mode * (len(modes) > 1) for now in nows],
            "Trimming": [tables.phase(now) for now in nows],
            "Data age": [tables.age(now) for now in nows],
            "Rejected": [f"{now.rejected.count:,}" if now.rejected else "" for now in nows],
        }
    )
    if len(traces) > top:
        say(f"... and {len(traces) - top} more. Use --top or --json to see them.")
    _print_steps([(trace, verdict(trace)) for trace in shown])


def print_survey(pairs: Sequence[tuple[Trace, Verdict]]) -> None:
    traces = [trace for trace, _ in pairs]
    say(fleet_summary([found for _, found in pairs]), "bold")
    say(tables.fleet_totals(traces))
    say("")
    print_table(_findings(traces))
    _print_steps(pairs)


def print_turbine(status: FleetStatus, trace: Trace) -> None:
    _print_troubles(status)
    found = verdict(trace)
    say(f"{trace.turbine}: {found.headline}", "bold")
    say(f"What to do: {_next_step(trace, found)}")
    say("")
    rows = [
        ("Alarm", f"{name.rstrip('.')}. {since}. {state}.")
        for name, since, state in tables.alarms(trace)[-5:]
    ]
    rows += [*tables.facts(trace), ("Workers", _workers(status).rstrip("."))]
    for title, fact in [*rows, *(("Warning", text) for text in trace.now.warnings)]:
        say(f"{title:24}{fact}")


def _print_troubles(status: FleetStatus) -> None:
    for line in troubles(status, time.time()):
        say(line, "red")


def _workers(status: FleetStatus) -> str:
    return f"{wording.count(sum(worker.alive for worker in status.workers), 'worker')} alive."


def _findings(traces: Sequence[Trace]) -> dict[str, list[str]]:
    nows = [trace.now for trace in traces]
    return {
        "Turbine": [now.id for now in nows],
        "Tolerance": [wording.passing(now.within_tolerance).lower() for now in nows],
        "Alarms": [_alarms(now) for now in nows],
        "Size": list(map(_size, traces)),
        "Rules out": [_ruled_out(now) for now in nows],
        "MWh a year": [_loss(now) for now in nows],
    }


def _print_steps(pairs: Sequence[tuple[Trace, Verdict]]) -> None:
    steps = [
        f"{trace.turbine}: {found.headline} {_next_step(trace, found)}"
        for trace, found in pairs
        if found.level != "ok" and not trace.now.acknowledged
    ]
    for line in ["", *steps] if steps else ():
        say(line)


def _next_step(trace: Trace, found: Verdict) -> str:
    resume = f" Once that is mended: {wording.command('resume', trace.turbine)}"
    return tables.proposal(trace) or found.action + resume * bool(
        trace.status and trace.status.failed
    )


def _alarms(now: TurbineStatus) -> str:
    marks = ["acknowledged"] * now.acknowledged + ["accepted reference"] * bool(now.reference)
    names = [
        alarm.cause.replace("_", " ") + (f" ({where})" if where else "")
        for alarm in now.alarms
        for where in [alarm.channel or (alarm.blades and wording.blades(alarm.blades))]
    ]
    clear = "no verdict" if now.verdict == "undetermined" else "silent" if now.is_silent else "none"
    return ", ".join([*(names or [clear]), *marks])


def _size(trace: Trace) -> str:
    """With no trim, the size of the work order. With one, what it leaves."""
    now, sizes = trace.now, []
    causes, known = {alarm.cause for alarm in now.alarms}, pitch.mend_of(trace)
    if "pitch" in causes and trace.trim_deg and now.spread_deg is not None:
        sizes.append(f"{now.spread_deg:.1f}° with the trim")
    elif "pitch" in causes and known:
        named = any(
            alarm.cause == "pitch" and alarm.blades == (*known.moves,) for alarm in now.alarms
        )
        sizes += (f"{abs(by):.1f}°" + f" on {n}" * (not named) for n, by in known.moves.items())
    if "mass" in causes and now.mass_imbalance is not None:
        sizes.append(f"{now.mass_imbalance.kg_m:,.0f} kg·m")
    return ", ".join(sizes)


def _ruled_out(now: TurbineStatus) -> str:
    angle, mass = wording.limit_sizes(now.detection_limits)
    if now.alarms or not (angle or mass):
        return ""
    if angle and mass:
        return f"{angle}, {mass}"
    return f"{angle or mass}, not {'mass' if angle else 'pitch'}"


def _loss(now: TurbineStatus) -> str:
    costly = any(alarm.cause == "pitch" for alarm in now.alarms)
    lost_mwh = now.annual_energy_loss_mwh
    return "" if lost_mwh is None or not costly else wording.round_figure(lost_mwh)
