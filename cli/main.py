"""The ``rotortrim`` command. Command modules import little, so that ``--help`` answers at once."""

import importlib
import io
import sys
from typing import Any

import typer

from ..schemas.errors import InputError
from .commands import fleet
from .console import print_error

COMMANDS = {
    "Without a server": (
        "demo",
        "analyze",
        "inspect",
        "calibrate",
        "trim",
        "balance",
        "loss",
        "invert",
    ),
    "Connect a turbine": ("browse", "record", "gateway"),
    "On Kafka": ("worker", "replay", "simulate"),
    "Operate a fleet": ("status", "approve", "halt", "resume", "accept", "audit", "repartition"),
    "Integrate": ("schema",),
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Find which rotor is out of balance, why and on which blade, and trim it.",
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in COMMANDS.items():
        for name in names:
            own = getattr(fleet, name, None)
            command = own or importlib.import_module(f".commands.{name}", __package__).command
            app.command(name, rich_help_panel=panel)(command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        status = build_app()(sys.argv[1:] or ["--help"], "rotortrim", standalone_mode=False)
    except typer.Abort:
        sys.exit(130)
    except typer.TyperException as error:
        usage: Any = error
        command = usage.ctx.command_path if getattr(usage, "ctx", None) else "rotortrim"
        print_error(f"{usage.format_message()} See `{command} --help`.")
        sys.exit(2)
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
    sys.exit(status if isinstance(status, int) else 0)
