"""The ``rotortrim`` command. Command modules import little, so that ``--help`` answers at once."""

import atexit
import gc
import importlib
import io
import sys
from typing import Annotated, Any

import typer

from ..schemas.errors import InputError
from .console import print_error

YOUNG_OBJECTS = 200_000
COMMANDS = {
    "Without a server": (
        "demo",
        "analyze",
        "survey",
        "inspect",
        "calibrate",
        "trim",
        "balance",
        "loss",
        "invert",
    ),
    "Connect a turbine": ("browse", "record", "gateway"),
    "On Kafka": ("worker", "replay", "simulate"),
    "Watch a fleet": ("status", "history", "report", "serve", "audit"),
    "Answer an alarm": ("acknowledge", "silence", "repaired", "accept"),
    "Steer trimming": ("approve", "reject", "halt", "resume", "untrim"),
    "Keep a fleet": ("forget", "repartition"),
    "Integrate": ("schema",),
}
_GROUPED = {
    "alarms": COMMANDS["Answer an alarm"],
    "fleet": (*COMMANDS["Steer trimming"], *COMMANDS["Keep a fleet"]),
}
"""The modules that hold several. Any other command is ``command`` in the module of its name."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"rotortrim {metadata.version('rotortrim')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Those that come before a command's name."""


def build_app(only: str = "") -> typer.Typer:
    """With ``only`` one command, the others cost no time to start."""
    known = any(only in names for names in COMMANDS.values())
    app = typer.Typer(
        help="Find which rotor is out of balance, why and on which blade, and trim it.",
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for panel, names in COMMANDS.items():
        for name in (name for name in names if name == only or not known):
            module = next((each for each, held in _GROUPED.items() if name in held), name)
            commands = importlib.import_module(f".commands.{module}", __package__)
            app.command(name, rich_help_panel=panel)(
                getattr(commands, "command" if module == name else name)
            )
    return app


def main() -> None:
    # Importing makes objects that stay, and the work makes few cycles. Sweeping either is waste.
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        words = sys.argv[1:] or ["--help"]
        status = build_app(words[0])(words, "rotortrim", standalone_mode=False)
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
