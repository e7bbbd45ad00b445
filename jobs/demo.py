"""The demonstration: a simulated fleet with stock sensors, trimmed from its nameplate alone."""

from collections import defaultdict
from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from ..report.trace import Trace
from ..schemas.base import Output
from ..schemas.frames import Frame
from ..schemas.settings import Settings
from ..schemas.settings.trim import TrimSettings
from ..simulator.fleet import demo_fleet
from ..simulator.gateway import SimulatedGateway
from ..simulator.makes import FIVE_MW
from ..simulator.sensors import STOCK
from ..simulator.turbine import SimulatedTurbine
from ..simulator.weather import drifted
from .closed_loop import ClosedLoop
from .fleet import load_fleet

STEP_S: Final = 30.0
WEATHER_S: Final = 600.0
SHORTEST_S: Final = 3600.0
LONGEST_S: Final = 4 * 3600.0
AT_REST: Final = ("idle", "done", "refused", "failed", "halted")


class DemoTurbine(NamedTuple):
    truth: SimulatedTurbine
    trace: Trace
    commands: int


def run_demo(
    turbines: int,
    seed: int,
    *,
    spectra: bool = False,
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[DemoTurbine]:
    """Run for an hour, and on while any turbine is still trimming or has an alarm with no blade.

    The pipeline sees frames and acknowledgements alone. ``on_progress`` takes the share done.
    """
    fleet = demo_fleet(turbines, seed, channels=STOCK)
    settings = Settings(
        mode="auto", turbine=FIVE_MW.nameplate(), trim=TrimSettings(max_concurrent=turbines)
    )
    loop = ClosedLoop(load_fleet(settings), map(SimulatedGateway, fleet, fleet.values()))
    traces = {turbine: Trace(turbine, settings.turbine, settings) for turbine in fleet}
    skies = np.random.default_rng(seed).spawn(turbines)
    while loop.elapsed_s < SHORTEST_S or (loop.elapsed_s < LONGEST_S and _unsettled(loop, traces)):
        outputs: dict[str, list[Output]] = defaultdict(list)
        for output in loop.step(STEP_S):
            if spectra or not isinstance(output, Frame):
                outputs[output.turbine].append(output)
        for turbine, own in outputs.items():
            traces[turbine].add(own)
        if loop.elapsed_s % WEATHER_S == 0:
            for simulated, sky in zip(fleet.values(), skies, strict=True):
                simulated.weather = drifted(simulated.weather, sky)
        on_progress(loop.elapsed_s / max(SHORTEST_S, loop.elapsed_s + WEATHER_S))
    return [DemoTurbine(fleet[id_], traces[id_], len(loop.commands[id_])) for id_ in fleet]


def _unsettled(loop: ClosedLoop, traces: dict[str, Trace]) -> bool:
    standing = (a for trace in traces.values() if trace.diagnosis for a in trace.diagnosis.alarms)
    return any(not alarm.blades for alarm in standing) or any(
        status.phase not in AT_REST for status in loop.status.values()
    )
