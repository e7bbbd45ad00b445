"""``history`` and ``audit`` on a terminal."""

import time
from collections.abc import Sequence
from itertools import groupby
from math import ceil
from typing import Final

from ..models.correction.hub import is_trim
from ..report import wording
from ..report.tables import alarm_state
from ..report.verdict import fault_name
from ..schemas.diagnoses import TrendPoint
from ..schemas.history import History
from ..schemas.operations import AuditEntry, Findings, FleetOrder
from ..schemas.wording import sensors
from .console import print_table
from .orders import say

TREND_ROWS: Final = 20
EVENTS_SHOWN: Final = 20


def print_history(history: History) -> None:
    say(f"{history.turbine}: {wording.count(len(history.alarms), 'alarm')}", "bold")
    for alarm in history.alarms:
        state = alarm_state(alarm, time.time())
        say(f"  {wording.when(alarm.onset_s)}  {fault_name(alarm)}. {state}.")
    if history.trend:
        shown = history.trend[:: -ceil(len(history.trend) / TREND_ROWS)][::-1]
        say("")
        say(f"Trend: {len(shown)} of {len(history.trend)} points. --json has all.", "bold")
        _print_trend(shown)
    told = [entry for entry in history.events if entry.event not in ("acknowledged", "confirmed")]
    if told:
        say("")
        say(
            f"Orders and commands{': the latest. `audit` has all.' * (len(told) > EVENTS_SHOWN)}",
            "bold",
        )
        for entry in told[-EVENTS_SHOWN:]:
            _print_entry(entry)


def _print_trend(points: Sequence[TrendPoint]) -> None:
    channel = next((n for p in points for n in p.one_p if wording.is_fixed_frame(n)), "")
    trimmed = any(is_trim(point.trim_deg) for point in points)
    print_table(
        {
            "Time": [wording.when(point.time_s).removesuffix(" UTC") for point in points],
            "Pitch error" + ", without the trim" * trimmed: [
                _with_sd(p.pitch_error_deg, p.pitch_error_sd_deg) * bool(p.pitch_error_deg)
                for p in points
            ],
            "Trim": [wording.angles(point.trim_deg or ()) * trimmed for point in points],
            "Mass, kg·m": [
                "" if p.mass_kg_m is None else f"{p.mass_kg_m:,.0f} ± {p.mass_sd_kg_m or 0:,.0f}"
                for p in points
            ],
            f"1P: {wording.channel_title(channel).lower()}": [
                wording.level(channel, p.one_p[channel]) if channel in p.one_p else ""
                for p in points
            ],
        }
    )


def print_audit(entries: Sequence[AuditEntry], fleet_orders: Sequence[FleetOrder]) -> None:
    if not entries and not fleet_orders:
        say("Nothing has been proposed, commanded or ordered yet.")
    if fleet_orders:
        say("The whole fleet", "bold")
    for order in fleet_orders:
        why = f". Why: {order.why}" * bool(order.why)
        say(f"  {wording.when(order.time_s, seconds=True)}  {order.action} by {order.by}{why}")
    for turbine, own in groupby(entries, key=lambda entry: entry.turbine):
        say(turbine, "bold")
        for entry in own:
            _print_entry(entry)
            if entry.findings and entry.findings.measured_s:
                say(f"      Evidence: {_evidence(entry.findings)}", "dim")


def _print_entry(entry: AuditEntry) -> None:
    parts = (
        entry.event.replace("_", " "),
        f"#{entry.sequence}" if entry.sequence else "",
        wording.angles(entry.trim_deg) if entry.trim_deg else "",
        f"by {entry.by}" if entry.by else "",
    )
    words = " ".join(filter(None, (entry.detail, entry.why and f"Why: {entry.why}")))
    moment = wording.when(entry.given_s or entry.time_s, seconds=True)
    say(f"  {moment}  {' '.join(filter(None, parts))}. {words}")


def _with_sd(errors_deg: Sequence[float] | None, sd_deg: float | None) -> str:
    sd = f" ± {max(sd_deg, 0.01):.2f}°" if errors_deg and sd_deg else ""
    return wording.angles(errors_deg, 2) + sd


def _evidence(findings: Findings) -> str:
    return (
        f"pitch error {_with_sd(findings.pitch_error_deg, findings.pitch_error_sd_deg)}, from "
        f"{findings.measured_s / 60:.0f} min of {sensors(findings.observables)}"
    )
