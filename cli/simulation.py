"""What ``simulate`` shows: each command as it is answered, then the truth beside the trim."""

import sys
from collections.abc import Collection, Iterable
from datetime import timedelta
from math import isfinite
from pathlib import Path
from typing import Any

from rich.table import Table

from ..models.signals.asymmetry import asymmetry
from ..schemas.commands import Ack
from ..schemas.settings import Settings
from ..schemas.text import plain
from ..simulator.live import run_live
from ..simulator.turbine import SimulatedTurbine
from .console import console, print_json, progress
from .process import stop_on_signal

Answers = dict[tuple[int, str], Ack]


def run_simulation(
    settings: Settings,
    fleet: dict[str, SimulatedTurbine],
    duration_s: float,
    speed: float,
    *,
    as_json: bool,
    serve: tuple[str, Path] | None = None,
) -> None:
    """With ``serve``, on that URL and not through Kafka, writing a gateway's settings there."""
    answers: dict[str, Answers] = {id_: {} for id_ in fleet}
    elapsed_s, total = 0.0, duration_s if isfinite(duration_s) else None
    with stop_on_signal() as stop, progress("Simulating", total) as advance:
        if serve:
            from ..simulator.serving.run import run_served

            steps = run_served(*serve, fleet, duration_s, speed, stop.is_set)
        else:
            steps = run_live(settings, fleet, duration_s, speed, stop.is_set)
        for now_s, acks in steps:
            if not elapsed_s and serve:
                _note(f"Serving on {serve[0]}. Run: rotortrim gateway --config {serve[1]}")
            if not elapsed_s:
                _note(f"Simulating at {speed:g} times real time. Ctrl-C ends with a summary.")
            elapsed_s = now_s
            for ack in acks:
                if answers[ack.turbine].setdefault((ack.sequence, ack.status), ack) is ack:
                    _note(f"{_clock(now_s)}  {_describe(ack)}")
            advance(now_s)
    results = [_result(id_, turbine, answers[id_].values()) for id_, turbine in fleet.items()]
    if as_json:
        print_json({"simulated_s": elapsed_s, "turbines": results})
    else:
        _print_summary(results, elapsed_s)


def _note(line: str) -> None:
    print(plain(line), file=sys.stderr)


def _describe(ack: Ack) -> str:
    outcome = f"trim {_angles(ack.trim_deg)}°" if ack.status == "applied" else ack.reason
    return f"{ack.turbine} {ack.status} command {ack.sequence}: {outcome}"


def _result(id_: str, turbine: SimulatedTurbine, acks: Collection[Ack]) -> dict[str, Any]:
    applied = [ack for ack in acks if ack.status == "applied"]
    return {
        "id": id_,
        "truth": {
            "pitch_error_deg": turbine.pitch_error_deg,
            "mass_kg_m": round(float(abs(asymmetry(turbine.mass_kg_m)))),
            "spread_left_deg": turbine.spread_deg,
        },
        "trim_deg": applied[-1].trim_deg if applied else (0.0,) * turbine.make.blades,
        "steps": len(applied),
        "refused": len(acks) - len(applied),
    }


def _print_summary(results: list[dict[str, Any]], elapsed_s: float) -> None:
    table = Table("Turbine", "True fault", "Trim, °", "Steps", "Between blades, °", box=None)
    for result in results:
        errors, mass = result["truth"]["pitch_error_deg"], result["truth"]["mass_kg_m"]
        faults = [f"pitch {_angles(errors, 2)}°"] * any(errors) + [f"mass {mass} kg·m"] * bool(mass)
        table.add_row(
            plain(result["id"]),
            ", ".join(faults) or "none",
            _angles(result["trim_deg"]) if any(result["trim_deg"]) else "none",
            str(result["steps"]),
            f"{max(errors) - min(errors):.2f} to {result['truth']['spread_left_deg']:.2f}",
        )
    out = console()
    out.print(f"After {_clock(elapsed_s)} of simulated time:")
    out.print(table)
    if not any(result["steps"] or result["refused"] for result in results):
        out.print(
            "No command came. A worker sends them only with --mode auto, "
            "or with --mode supervised after an approval."
        )


def _angles(degrees: Iterable[float], decimals: int = 1) -> str:
    return " ".join(f"{angle:+z.{decimals}f}" for angle in degrees)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
