"""Simulated turbines behind the real gateway client, paced by the wall clock."""

import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Final

import numpy as np

from ..gateways.client import GatewayClient
from ..schemas.commands import Ack
from ..schemas.errors import InputError
from ..schemas.settings import Settings
from .turbine import TIME, SimulatedTurbine

OUTAGE_LIMIT_S: Final = 120
TICK_S: Final = 0.1
LONGEST_FRAME_S: Final = 10


class SimulatedController:
    """Remembers what it was set to. What the blades make of it is the turbine's affair."""

    def __init__(self, turbine: SimulatedTurbine) -> None:
        self._turbine = turbine
        self._trim_deg = (0.0,) * turbine.make.blades

    def read_trim(self) -> tuple[float, ...]:
        return self._trim_deg

    def apply_trim(self, trim_deg: tuple[float, ...]) -> None:
        self._turbine.set_trim(trim_deg)
        self._trim_deg = trim_deg


def run_live(
    settings: Settings,
    turbines: dict[str, SimulatedTurbine],
    duration_s: float,
    speed: float,
    stopped: Callable[[], bool] = lambda: False,
) -> Iterator[tuple[float, list[Ack]]]:
    """After each frame, yield the simulated seconds so far and the gateway's new answers.

    Simulated time starts at the present and runs ``speed`` times as fast as the wall clock. It
    waits for a slow machine or an absent broker, and does not hurry afterwards.
    """
    start_s, elapsed_s = float(int(time.time())), 0.0
    frame_s = min(max(round(speed * TICK_S), 1), LONGEST_FRAME_S)
    controllers = {id_: SimulatedController(turbine) for id_, turbine in turbines.items()}
    with (
        tempfile.TemporaryDirectory(prefix="rotortrim-") as folder,
        GatewayClient(
            settings, controllers, folder, clock=lambda: start_s + elapsed_s, simulated=True
        ) as client,
    ):
        due = time.monotonic()
        while elapsed_s < duration_s and not stopped():
            step_s = min(frame_s, duration_s - elapsed_s)
            due = max(due + step_s / speed, time.monotonic())
            elapsed_s += step_s
            for id_, turbine in turbines.items():
                _send(client, id_, turbine, start_s, step_s)
            _deliver(client, settings, stopped)
            acks = client.poll()
            while (left_s := due - time.monotonic()) > 0.001 and not stopped():
                acks += client.poll(min(left_s, TICK_S))
            yield elapsed_s, acks


def _send(
    client: GatewayClient, id_: str, turbine: SimulatedTurbine, start_s: float, seconds: float
) -> None:
    read = turbine.run(seconds)
    if len(read[TIME]):
        samples = np.column_stack([read[name] for name in turbine.channels])
        client.send(id_, start_s + read[TIME][0], turbine.rate_hz, turbine.channels, samples)


def _deliver(client: GatewayClient, settings: Settings, stopped: Callable[[], bool]) -> None:
    deadline = time.monotonic() + OUTAGE_LIMIT_S
    while not client.flush(1) and not stopped():
        if time.monotonic() > deadline:
            raise InputError(
                f"Kafka at {settings.kafka.broker} has taken no frame for {OUTAGE_LIMIT_S} s. "
                "Start it again."
            )
