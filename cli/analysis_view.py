"""``analyze`` and ``inspect`` for a person: the verdict first."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Final

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..report import tables
from ..report.trace import Trace
from ..report.verdict import verdict
from ..report.wording import duration
from ..schemas.results import Analysis, Inspection
from ..schemas.text import plain
from .console import console

_COLOURS: Final = {"act": "red", "check": "yellow", "unknown": "yellow"}
_UNUSED_SHOWN: Final = 40


def describe_files(files: Sequence[Path]) -> str:
    first, last = files[0].name, files[-1].name
    return first if len(files) == 1 else f"{len(files)} files, {first} to {last}"


def show_analysis(
    analysis: Analysis, trace: Trace, files: Sequence[Path], report: Path | None
) -> None:
    out, found = console(), verdict(trace)
    colour = _COLOURS.get(found.level, "green")
    out.print(Text(plain(f"{analysis.turbine}: {found.headline}"), f"bold {colour}"))
    out.print(plain(f"What to do: {found.action}"), end="\n\n")
    _print_rows(out, _facts(analysis, trace, files))
    if analysis.one_p:
        out.print("\nOnce a revolution (1P)", style="bold")
        _print_rows(
            out,
            (
                (
                    name,
                    f"{z.amplitude:.3g}",
                    "" if z.phase_deg is None else f"at {z.phase_deg:.0f}°",
                )
                for name, z in analysis.one_p.items()
            ),
        )
    _print_notes(out, analysis.warnings)
    if report:
        out.print(f"\nReport: {plain(str(report))}", soft_wrap=True)


def _facts(analysis: Analysis, trace: Trace, files: Sequence[Path]) -> Iterator[tuple[str, ...]]:
    for name, since, state in tables.alarms(trace):
        yield "Alarm", f"{name.rstrip('.')}. {since}. {state}."
    yield from tables.findings(trace)
    yield "Rotor speed", f"{analysis.rotor_speed_rpm:.2f} rpm"
    amounts = f"{duration(analysis.production_s)} of production in {duration(analysis.recorded_s)}"
    yield "Data", f"{amounts} ({describe_files(files)})"


def show_inspection(found: Inspection, written: Path | None) -> None:
    out = console()
    facts = [found.format]
    if found.recorded_s:
        facts.append(f"{duration(found.recorded_s)} at {found.rate_hz:g} Hz")
        facts.append(f"{found.rotor_speed_rpm:.2f} rpm")
    out.print(Text(plain(f"{found.file}: {', '.join(facts)}"), "bold"))
    if found.problem:
        reason = found.problem.removeprefix(f"{found.file}: ")
        out.print(Text(plain(f"It cannot be analysed yet: {reason}"), "yellow"))
    if used := [column for column in found.columns if column.channel]:
        out.print("\nRecognised", style="bold")
        _print_rows(out, ((str(c.number), c.name, c.unit, f"as {c.channel}") for c in used))
    if unused := [column.name for column in found.columns if not column.channel]:
        more = f" and {len(unused) - _UNUSED_SHOWN} more" * (len(unused) > _UNUSED_SHOWN)
        out.print("\nNot used", style="bold")
        _print_rows(out, [(", ".join(unused[:_UNUSED_SHOWN]) + more,)])
    if found.abilities:
        out.print("\nIt allows", style="bold")
        _print_rows(out, (("yes" if a.possible else "no", a.what, a.how) for a in found.abilities))
    if found.best_next_sensor:
        out.print("\nWhat would help most", style="bold")
        _print_rows(out, [(found.best_next_sensor,)])
    _print_notes(out, found.warnings)
    out.print()
    if written:
        out.print(plain(f"Settings written. Edit them, then add: --config {written}"))
    else:
        out.print("For settings to start from, add: --write settings.toml")


def _print_rows(out: Console, rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    for row in rows:
        while len(table.columns) < len(row):
            table.add_column(overflow="fold")
        table.add_row(*(Text(plain(cell)) for cell in row))
    out.print(table)


def _print_notes(out: Console, warnings: Sequence[str]) -> None:
    if warnings:
        out.print("\nNotes", style="bold")
        _print_rows(out, (("-", warning) for warning in warnings))
