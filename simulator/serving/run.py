"""Running simulated turbines behind a server, paced by the wall clock."""

import asyncio
import importlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Final

from ...schemas.commands import Ack
from ...schemas.errors import InputError, needs_extra
from ...schemas.output import write_whole
from ...schemas.text import toml_value
from ..turbine import TIME, SimulatedTurbine
from .server import Server

HEADING: Final = "# For the simulated turbines of `rotortrim simulate --serve`, which rewrites it."
TICK_S: Final = 0.1
STANDS_TICKS: Final = 30
"""Offsets that stand for less are a gateway's test of them, or half a write."""
_KINDS: Final = {
    "opc.tcp": ("opcua", "OpcUaServer"),
    "modbus": ("modbus", "ModbusServer"),
    "mqtt": ("mqtt", "MqttPublisher"),
}


class _Trims:
    def __init__(self, blades: int) -> None:
        self.lasting = [(0.0,) * blades]
        self.lately = deque(self.lasting, maxlen=STANDS_TICKS)


def run_served(
    url: str,
    out: Path,
    turbines: Mapping[str, SimulatedTurbine],
    duration_s: float,
    speed: float,
    stopped: Callable[[], bool],
) -> Iterator[tuple[float, list[Ack]]]:
    """As ``run_live``. Each lasting change of a turbine's offsets is given as an answer."""
    server = _server(url, turbines, speed)
    with asyncio.Runner() as runner:
        try:
            runner.run(server.start())
        except OSError as error:
            raise InputError(f"{url} cannot be used ({error}). Check --serve.") from error
        try:
            _write(out, gateway_settings(server, next(iter(turbines.values())).rate_hz, speed))
            trims = {id_: _Trims(server.blades) for id_ in turbines}
            start_s, elapsed_s, due = float(int(time.time())), 0.0, time.monotonic()
            while elapsed_s < duration_s and not stopped():
                step_s = min(speed * TICK_S, duration_s - elapsed_s)
                due, elapsed_s = max(due + TICK_S, time.monotonic() - 1), elapsed_s + step_s
                acks = [
                    ack
                    for id_, turbine in turbines.items()
                    for ack in runner.run(_step(server, id_, turbine, trims[id_], start_s, step_s))
                ]
                runner.run(asyncio.sleep(max(due - time.monotonic(), 0.005)))
                yield elapsed_s, acks
        finally:
            runner.run(server.stop())


def gateway_settings(server: Server, rate_hz: float, speed: float = 1.0) -> str:
    lines = [HEADING]
    for id_, channels in server.channels.items():
        table = f"turbines.{toml_value(id_)}.source"
        lines += [
            "",
            f"[{table}]",
            f"url = {toml_value(server.url_of(id_))}",
            f"rate_hz = {rate_hz:g}",
        ]
        lines += ["lateness_s = 0.6"] * (speed > 1)
        if offsets := [server.address(id_, name) for name in server.offset_names]:
            lines += ["offsets = [", *(f"  {address}," for address in offsets), "]"]
        lines += [f"[{table}.channels]", *(f"{c} = {server.address(id_, c)}" for c in channels)]
    return "\n".join(lines) + "\n"


async def _step(
    server: Server,
    id_: str,
    turbine: SimulatedTurbine,
    trims: _Trims,
    start_s: float,
    seconds: float,
) -> list[Ack]:
    read = {name: values.tolist() for name, values in turbine.run(seconds).items()}
    if times_s := [start_s + time_s for time_s in read.pop(TIME)]:
        await server.publish(id_, times_s, read)
    turbine.set_trim(trim_deg := await server.offsets(id_))
    trims.lately.append(trim_deg)
    if trim_deg == trims.lasting[-1] or set(trims.lately) != {trim_deg}:
        return []
    number, now_s = len(trims.lasting), start_s + turbine.elapsed_s
    trims.lasting.append(trim_deg)
    return [Ack(turbine=id_, sequence=number, status="applied", trim_deg=trim_deg, time_s=now_s)]


def _server(url: str, turbines: Mapping[str, SimulatedTurbine], speed: float) -> Server:
    scheme, form = (
        url.partition("://")[0],
        "Give --serve as opc.tcp://127.0.0.1:4840, or with modbus:// or mqtt://.",
    )
    if scheme not in _KINDS or "@" in url:
        raise InputError(form)
    if scheme == "modbus" and speed != 1:
        raise InputError("Modbus carries no time, so it runs only at --speed 1.")
    module, name = _KINDS[scheme]
    with needs_extra("gateway", "--serve"):
        kind = getattr(importlib.import_module(f".{module}", __package__), name)
    channels = {id_: turbine.channels for id_, turbine in turbines.items()}
    try:
        server = kind(url, channels, next(iter(turbines.values())).make.blades)
    except ValueError:
        raise InputError(form) from None
    if not (server.host and server.port):
        raise InputError(form)
    return server


def _write(path: Path, text: str) -> None:
    try:
        if path.exists() and not path.read_bytes().startswith(HEADING.encode()):
            raise InputError(f"{path}: holds something else. Name another file with --out.")
        write_whole(path, text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check --out.") from error
