"""What ``simulate`` shows: each command as it is answered, then the truth beside the trim."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from math import isfinite
from typing import Any

import numpy as np
from rich.table import Table

from ..api.live_fleet import run_live
from ..models.asymmetry import asymmetry
from ..schemas.commands import Ack
from ..schemas.settings import Settings
from ..simulator.turbine import SimulatedTurbine
from .console import console, plain, print_json, progress

Answers = dict[tuple[int, str], Ack]


def watch_simulation(
    settings: Settings,
    fleet: dict[str, SimulatedTurbine],
    duration_s: float,
    speed: float,
    *,
    as_json: bool,
) -> None:
    answers: dict[str, Answers] = {id_: {} for id_ in fleet}
    elapsed_s, notes = 0.0, console(stderr=True)
    total = duration_s if isfinite(duration_s) else None
    with _stop_on_signal() as stop, progress("Simulating", total) as advance:
        for step, (elapsed_s, acks) in enumerate(
            run_live(settings, fleet, duration_s, speed, stop.is_set)
        ):
            if not step:
                notes.print(
                    f"Simulating {', '.join(map(plain, list(fleet)[:3]))}"
                    f"{f' and {len(fleet) - 3} more' if len(fleet) > 3 else ''} at {speed:g} times "
                    "real time. Ctrl-C ends with a summary.",
                    soft_wrap=True,
                )
            for ack in acks:
                if answers[ack.turbine].setdefault((ack.sequence, ack.status), ack) is ack:
                    notes.print(f"{_clock(elapsed_s)}  {_describe(ack)}", soft_wrap=True)
            advance(elapsed_s)
    results = [_result(id_, turbine, answers[id_].values()) for id_, turbine in fleet.items()]
    if as_json:
        print_json({"simulated_s": elapsed_s, "turbines": results})
    else:
        _print_summary(results, elapsed_s)


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    stop, signals = threading.Event(), (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stop.set()) for number in signals]
    try:
        yield stop
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def _describe(ack: Ack) -> str:
    outcome = f"trim {_angles(ack.trim_deg)}°" if ack.status == "applied" else ack.reason
    return plain(f"{ack.turbine} {ack.status} command {ack.sequence}: {outcome}")


def _result(id_: str, turbine: SimulatedTurbine, acks: Iterable[Ack]) -> dict[str, Any]:
    statuses = [ack.status for ack in acks]
    return {
        "id": id_,
        "truth": {
            "pitch_error_deg": turbine.pitch_error_deg,
            "mass_kg_m": round(float(abs(asymmetry(np.array(turbine.mass_kg_m))))),
        },
        "trim_deg": turbine.trim_deg,
        "steps": statuses.count("applied"),
        "refused": statuses.count("refused"),
        "spread_deg": turbine.spread_deg,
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
            f"{max(errors) - min(errors):.2f} to {result['spread_deg']:.2f}",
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
