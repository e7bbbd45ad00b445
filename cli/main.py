"""The ``rotortrim`` command. Command modules import little, so that ``--help`` answers at once."""

import importlib
import io
import sys

import typer

from ..schemas.errors import InputError
from .console import print_error

COMMANDS = {
    "Without a server": ("demo", "analyze", "inspect", "calibrate", "trim", "loss", "invert"),
    "On Kafka": ("worker", "replay", "simulate"),
    "Operate a fleet": ("status", "approve", "halt", "resume", "accept", "audit"),
    "Integrate": ("schema",),
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Find which rotor is out of balance, why and on which blade, and trim it.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in COMMANDS.items():
        for name in names:
            module = importlib.import_module(f".commands.{name}", __package__)
            app.command(name, rich_help_panel=panel)(module.command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        build_app()(prog_name="rotortrim")
    except InputError as error:
        print_error(str(error))
        sys.exit(2)
