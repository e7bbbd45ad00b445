"""What the commands that operate a running fleet share."""

import getpass
import importlib
import sys
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal

from typer import Argument, Option

from ..report.wording import command
from ..schemas.errors import InputError
from ..schemas.text import plain
from .console import console, print_json

if TYPE_CHECKING:
    from ..jobs.halt import Given
    from ..jobs.operate import ControlRoom
    from ..schemas.operations import Action, AuditEntry, TrimStatus
    from ..schemas.settings import Settings

Turbine = Annotated[str, Argument(metavar="TURBINE", help="The turbine's id.")]
TurbineOrFleet = Annotated[
    str | None, Argument(metavar="[TURBINE]", help="The turbine's id. Default: the whole fleet.")
]
By = Annotated[
    str | None, Option("--by", metavar="NAME", help="For the audit trail. Default: your login.")
]
Why = Annotated[
    str, Option("--why", metavar="TEXT", help="For the audit trail.", show_default=False)
]
Wait = Annotated[
    float, Option("--wait", metavar="SECONDS", min=0, help="How long to wait for a worker.")
]

MAX_NAME_LENGTH: Final = 200
MAX_REASON_LENGTH: Final = 500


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


def reason(why: str) -> str:
    return why and _checked(why, "--why", MAX_REASON_LENGTH)


def give(
    room: "ControlRoom",
    action: "Action",
    turbine: str,
    by: str | None,
    why: str,
    wait_s: float,
    as_json: bool,
    news: str = "",
    **fields: Any,
) -> "AuditEntry | None":
    """Give a known turbine an order. Once a worker has answered, print ``news`` or its words."""
    name, why = operator(by), reason(why)
    room.require(checked_id(turbine))
    answer = room.order(action, turbine, name, wait_s, why=why, **fields)
    trimming = room.view.trim_statuses(turbine).get(turbine)
    _tell(action, turbine, name, fields.get("proposal"), answer, trimming, as_json, news)
    return answer


def halt(
    settings: "Settings", turbine: str | None, by: str, why: str, wait_s: float, as_json: bool
) -> None:
    from ..jobs.halt import halt_fleet, halt_turbine
    from ..jobs.operate import control_room

    if turbine is None:
        _warn_of(halt_fleet(settings, by, why))
        news = "Trimming is halted for the whole fleet. Lift that with: rotortrim resume"
        tell_fleet("halt", by, as_json, news)
        return
    known = True
    order, given = halt_turbine(settings, turbine, by, why)
    _warn_of(given)
    answer = trimming = None
    if not given.redis:
        with suppress(InputError), control_room(settings) as room:  # The halt holds all the same.
            known = bool(room.view.diagnoses(turbine))
            answer = room.answer(order, 0 if given.kafka else wait_s)
            trimming = room.view.trim_statuses(turbine).get(turbine)
    if not known:  # A turbine may be halted before its first frame, so this is not an error.
        forget = command("forget", turbine)
        warn(f"no data has come from {turbine!r}. Check the id. If it is mistyped, run: {forget}")
    news, where = "halted until it is resumed.", "Redis" if given.kafka else "Kafka"
    _tell("halt", turbine, by, None, answer, trimming, as_json, news, where)


def tell_fleet(action: Literal["halt", "resume"], by: str, as_json: bool, news: str) -> None:
    if as_json:
        print_json({"action": action, "turbine": None, "by": by, "carried_out": True})
    else:
        say(news)


def _warn_of(given: "Given") -> None:
    for other, failure in (("Kafka", given.redis), ("Redis", given.kafka)):
        if failure:
            warn(f"the halt holds, but only {other} has it. {failure}")


def warn(text: str) -> None:
    print(plain(f"warning: {text}"), file=sys.stderr)


def _tell(
    action: str,
    turbine: str,
    by: str,
    proposal: int | None,
    answer: "AuditEntry | None",
    trimming: "TrimStatus | None",
    as_json: bool,
    news: str,
    where: str = "Kafka",
) -> None:
    if as_json:
        order = {"action": action, "turbine": turbine, "by": by, "proposal": proposal}
        print_json(order | {"carried_out": bool(answer), "trimming": trimming, "answer": answer})
    elif not answer:
        say(f"{turbine}: no worker has taken the order yet. It waits in {where} until one does.")
    else:
        say(f"{turbine}: {news or answer.detail}")
        if trimming and action in ("approve", "reject", "halt", "resume", "untrim"):
            say(f"Trimming is now {trimming.phase.replace('_', ' ')}. {trimming.reason}")


def say(line: str, style: str | None = None) -> None:
    console().print(plain(line).rstrip(), style=style, soft_wrap=True)


def _checked(text: str, what: str, longest: int) -> str:
    if not 0 < len(text) <= longest or text.encode(errors="replace").decode() != text:
        raise InputError(f"{what} must be 1 to {longest} characters of valid text, not {text!r}.")
    return text
