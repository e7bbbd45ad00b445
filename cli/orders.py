"""What the commands that operate a running fleet share."""

import getpass
import importlib
import sys
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final, Literal

from typer import Argument, Option

from ..schemas.errors import InputError
from ..schemas.text import plain
from .console import console, print_json

if TYPE_CHECKING:
    from ..jobs.halt import Given
    from ..jobs.operate import Action, ControlRoom
    from ..schemas.operations import TrimStatus
    from ..schemas.settings import Settings

Turbine = Annotated[str, Argument(metavar="TURBINE", help="The turbine's id.")]
TurbineOrFleet = Annotated[
    str | None, Argument(metavar="[TURBINE]", help="The turbine's id. Default: the whole fleet.")
]
By = Annotated[
    str | None, Option("--by", metavar="NAME", help="For the audit trail. Default: your login.")
]
Wait = Annotated[
    float, Option("--wait", metavar="SECONDS", min=0, help="How long to wait for a worker.")
]

MAX_NAME_LENGTH: Final = 200


def settings_of(config: Path | None, broker: str | None, redis: str | None) -> "Settings":
    from ..schemas.errors import needs_extra
    from ..schemas.settings import load_settings
    from ..schemas.settings.root import with_servers

    with needs_extra("worker", "Operating a fleet"):
        importlib.import_module("..jobs.operate", __package__)
    return with_servers(load_settings(config), broker, redis)


def enter(
    config: Path | None, broker: str | None, redis: str | None
) -> AbstractContextManager["ControlRoom"]:
    settings = settings_of(config, broker, redis)
    from ..jobs.operate import control_room

    return control_room(settings)


def checked_id(turbine: str) -> str:
    from ..schemas.base import MAX_ID_LENGTH

    return _checked(turbine, "A turbine's id", MAX_ID_LENGTH)


def operator(by: str | None) -> str:
    try:
        name = getpass.getuser() if by is None else by
    except (KeyError, OSError):  # A container's user may have no name.
        name = "unknown"
    return _checked(name, "--by", MAX_NAME_LENGTH)


def give(
    room: "ControlRoom",
    action: "Action",
    turbine: str,
    by: str | None,
    wait_s: float,
    as_json: bool,
    news: str,
    proposal: int | None = None,
) -> None:
    """Give one turbine an order, and print ``news`` once a worker has carried it out."""
    name = operator(by)
    done = room.order(action, turbine, name, wait_s, proposal)
    trimming = room.view.trim_statuses(turbine).get(turbine)
    _tell(action, turbine, name, proposal, done, trimming, as_json, news)


def halt(settings: "Settings", turbine: str | None, by: str, wait_s: float, as_json: bool) -> None:
    from ..jobs.halt import halt_fleet, halt_turbine
    from ..jobs.operate import control_room

    if turbine is None:
        _warn_of(halt_fleet(settings, by))
        news = "Trimming is halted for the whole fleet. Lift that with: rotortrim resume"
        tell_fleet("halt", by, as_json, news)
        return
    known = True
    order, given = halt_turbine(settings, turbine, by)
    _warn_of(given)
    done, trimming = False, None
    if not given.redis:
        with suppress(InputError), control_room(settings) as room:  # The halt holds all the same.
            known = bool(room.view.diagnoses(turbine))
            done = room.carried_out(order, 0 if given.kafka else wait_s)
            trimming = room.view.trim_statuses(turbine).get(turbine)
    if not known:  # A turbine may be halted before its first frame, so this is not an error.
        print(f"warning: no data has come from {turbine!r}. Check the id.", file=sys.stderr)
    news, where = "halted until it is resumed.", "Redis" if given.kafka else "Kafka"
    _tell("halt", turbine, by, None, done, trimming, as_json, news, where)


def tell_fleet(action: Literal["halt", "resume"], by: str, as_json: bool, news: str) -> None:
    if as_json:
        print_json({"action": action, "turbine": None, "by": by, "carried_out": True})
    else:
        say(news)


def _warn_of(given: "Given") -> None:
    for other, failure in (("Kafka", given.redis), ("Redis", given.kafka)):
        if failure:
            print(
                plain(f"warning: the halt holds, but only {other} has it. {failure}"),
                file=sys.stderr,
            )


def _tell(
    action: str,
    turbine: str,
    by: str,
    proposal: int | None,
    done: bool,
    trimming: "TrimStatus | None",
    as_json: bool,
    news: str,
    where: str = "Kafka",
) -> None:
    if as_json:
        order = {"action": action, "turbine": turbine, "by": by, "proposal": proposal}
        print_json(order | {"carried_out": done, "trimming": trimming})
    elif not done:
        say(f"{turbine}: no worker has taken the order yet. It waits in {where} until one does.")
    else:
        say(f"{turbine}: {news}")
        if trimming and action != "accept":
            say(f"Trimming is now {trimming.phase.replace('_', ' ')}. {trimming.reason}")


def say(line: str, style: str | None = None) -> None:
    console().print(plain(line).rstrip(), style=style, soft_wrap=True)


def _checked(text: str, what: str, longest: int) -> str:
    if not 0 < len(text) <= longest or text.encode(errors="replace").decode() != text:
        raise InputError(f"{what} must be 1 to {longest} characters of valid text, not {text!r}.")
    return text
