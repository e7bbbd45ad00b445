"""``rotortrim simulate``."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import InputError
from ..options import Broker, Config, Json

MAX_TURBINES = 10_000


def command(
    turbines: Annotated[int, Option(metavar="N", help="How many turbines.")] = 6,
    broker: Broker = None,
    config: Config = None,
    seed: Annotated[int, Option(metavar="S", help="Chooses the faults and the weather.")] = 0,
    duration: Annotated[
        float, Option(metavar="SECONDS", help="Of simulated time; inf runs until Ctrl-C.")
    ] = 7200,
    speed: Annotated[
        float | None,
        Option(metavar="X", help="Simulated seconds a second. Default: 60; with --serve, 10 or 1."),
    ] = None,
    serve: Annotated[
        str | None,
        Option(metavar="URL", help="Serve on opc.tcp:// or modbus://, or publish to mqtt://."),
    ] = None,
    out: Annotated[
        Path, Option("--out", metavar="F.toml", help="With --serve: settings for the gateway.")
    ] = Path("simulated.toml"),
    name: Annotated[str, Option(metavar="TEXT", help="Ids are this and a number.")] = "SIM",
    json: Json = False,
) -> None:
    """Run a simulated fleet that sends frames to Kafka and obeys pitch commands."""
    if speed is None:
        speed = 60 if serve is None else 1 if serve.startswith("modbus") else 10
    for option, fits, wanted in (
        ("--turbines", 1 <= turbines <= MAX_TURBINES, f"from 1 to {MAX_TURBINES}"),
        ("--seed", seed >= 0, "0 or more"),
        ("--duration", duration > 0, "over 0"),
        ("--speed", 0 < speed < math.inf, "a number over 0"),
    ):
        if not fits:
            raise InputError(f"{option} must be {wanted}.")

    from ..process import log_to_stderr, use_one_core

    use_one_core()

    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_servers
    from ...simulator.fleet import demo_fleet
    from ..simulation import run_simulation

    settings = with_servers(load_settings(config), broker)
    fleet = {
        f"{name}{number:02}": turbine
        for number, turbine in enumerate(demo_fleet(turbines, seed).values(), start=1)
    }
    log_to_stderr()
    run_simulation(
        settings, fleet, duration, speed, as_json=json, serve=(serve, out) if serve else None
    )
