"""What ``demo`` prints: the pipeline's verdicts, each beside the simulator's truth."""

import textwrap
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from ..jobs.demo import DemoTurbine
from ..models.signals.asymmetry import asymmetry
from ..report import wording
from ..report.verdict import fleet_summary, verdict, worst_first
from ..simulator.turbine import SimulatedTurbine
from .console import console

STYLES: Final = {"act": "bold red", "check": "yellow", "trimmed": "green"}


def as_document(fleet: Sequence[DemoTurbine], seed: int) -> dict[str, Any]:
    return {
        "seed": seed,
        "simulated_s": fleet[0].truth.elapsed_s,
        "turbines": [_result(turbine) for turbine in fleet],
    }


def print_demo(fleet: Sequence[DemoTurbine], seed: int) -> None:
    pairs = ((verdict(each.trace), each) for each in fleet)
    judged = sorted(pairs, key=lambda pair: worst_first((pair[1].trace, pair[0])))
    out, indent = console(), max(len(each.trace.turbine) for each in fleet) + 2
    out.print(fleet_summary([found for found, _ in judged]), style="bold", end="\n\n")

    def say(margin: str, text: str, style: str | None = None) -> None:
        for line in textwrap.wrap(text, max(out.width - indent, 20)):
            out.print(margin.ljust(indent) + line, style=style, soft_wrap=True)
            margin = ""

    for found, turbine in judged:
        say(turbine.trace.turbine, found.headline, STYLES.get(found.level))
        if found.level != "ok":
            say("", found.action)
        say("", f"Simulated truth: {describe_truth(turbine.truth)}", "dim")
        out.print()
    out.print(describe_run(fleet, seed), soft_wrap=True)


def describe_run(fleet: Sequence[DemoTurbine], seed: int) -> str:
    truth = fleet[0].truth
    return (
        f"Simulated: {wording.duration(truth.elapsed_s)} of {truth.make.name} turbines in auto "
        f"mode, each with two accelerometers and a nameplate, seed {seed}."
    )


def describe_truth(truth: SimulatedTurbine) -> str:
    faults = [
        f"{mass:,.0f} kg·m too much on blade {blade}"
        for blade, mass in enumerate(truth.mass_kg_m, 1)
        if mass
    ]
    faults += [
        f"{error:+.2f}° on blade {blade}"
        for blade, error in enumerate(truth.pitch_error_deg, 1)
        if error
    ]
    text = wording.listing(faults) or "no fault"
    if truth.weather.wake_pct:
        text += ", half in a neighbour's wake"
    if any(truth.pitch_error_deg) or any(truth.trim_deg):
        text += f"; {truth.spread_deg:.2f}° left between blades"
    return f"{text}."


def _result(turbine: DemoTurbine) -> dict[str, Any]:
    truth, trace, commands = turbine
    found = verdict(trace)
    return {
        "id": trace.turbine,
        "truth": {
            "pitch_error_deg": truth.pitch_error_deg,
            "mass_kg_m": round(float(np.abs(asymmetry(truth.mass_kg_m)))),
            "mass_by_blade_kg_m": truth.mass_kg_m,
            "spread_left_deg": truth.spread_deg,
        },
        "alarms": [
            {key: getattr(alarm, key) for key in ("cause", "blades", "after_s", "status")}
            for alarm in trace.alarms.values()
        ],
        "detection_limits": trace.limits,
        "trim_deg": truth.trim_deg,
        "steps": trace.status.steps if trace.status else 0,
        "commands": commands,
        "phase": trace.status.phase if trace.status else "idle",
        "verdict": found.headline,
        "action": found.action,
    }
