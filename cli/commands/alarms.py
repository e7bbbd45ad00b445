"""The commands by which an operator answers an alarm."""

import math
import time
from collections.abc import Sequence
from typing import Annotated, Any

from typer import Option

from ...report import wording
from ...schemas.errors import InputError
from .. import orders
from ..options import Broker, Config, Json, RedisUrl

Which = Annotated[
    str, Option(metavar="CAUSE", help="One alarm's cause or id. Default: all.", show_default=False)
]
MAX_TURN_DEG, MAX_WEIGHT_KG_M = 20.0, 1e6


def acknowledge(
    turbine: orders.Turbine,
    alarm: Which = "",
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Stop an alarm's alert until it clears or changes. The estimate stays as it is."""
    with orders.enter(config, broker, redis) as room:
        news = "acknowledged. The alarm stands, and raises no alert unless it changes or is severe."
        orders.give(room, "acknowledge", turbine, by, why, wait, json, news, alarm=alarm[:500])


def silence(
    turbine: orders.Turbine,
    hours: Annotated[float, Option(metavar="H", help="For how long.")] = 24,
    alarm: Which = "",
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Stop an alarm's alert for a while. The estimate stays as it is."""
    if not 0 < hours <= 8784:
        raise InputError(f"--hours is {hours:g}. Give more than 0 and up to 8784, which is a year.")
    with orders.enter(config, broker, redis) as room:
        until_s = time.time() + 3600 * hours
        news, fields = f"silenced until {wording.when(until_s)}.", {"until_s": until_s}
        orders.give(
            room, "acknowledge", turbine, by, why, wait, json, news, alarm=alarm[:500], **fields
        )


def repaired(
    turbine: orders.Turbine,
    to_stall: Annotated[
        list[str] | None, Option(metavar="BLADE=DEG", help="A blade that was turned towards stall.")
    ] = None,
    to_feather: Annotated[
        list[str] | None, Option(metavar="BLADE=DEG", help="One that was turned towards feather.")
    ] = None,
    weight: Annotated[
        list[str] | None, Option(metavar="BLADE=KG_M", help="A weight added; negative if removed.")
    ] = None,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Record what a crew did to a rotor. It is then measured afresh, for before and after."""
    if not (to_stall or to_feather or weight):
        raise InputError(
            "Say what was done with --to-stall, --to-feather or --weight, as in 2=1.5."
        )
    with orders.enter(config, broker, redis) as room:
        blades = room.settings().for_turbine(turbine).blades
        stall = _by_blade("--to-stall", to_stall, blades, 0, MAX_TURN_DEG)
        feather = _by_blade("--to-feather", to_feather, blades, 0, MAX_TURN_DEG)
        if any(a and b for a, b in zip(stall, feather, strict=True)):
            raise InputError("A blade is named under both --to-stall and --to-feather. Give one.")
        done: dict[str, Any] = {
            "turned_deg": tuple(a - b for a, b in zip(feather, stall, strict=True)),
            "added_kg_m": _by_blade("--weight", weight, blades, -MAX_WEIGHT_KG_M, MAX_WEIGHT_KG_M),
        }
        if orders.give(room, "repaired", turbine, by, why, wait, json, **done) and not json:
            report = wording.command("report --out F.html", turbine)
            orders.say(f"Once it has produced again, `{report}` shows before and after.")


def accept(
    turbine: orders.Turbine,
    undo: Annotated[bool, Option("--undo", help="Count from a symmetric rotor again.")] = False,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Take a turbine's present asymmetry as its reference. This hides any true fault in it."""
    with orders.enter(config, broker, redis) as room:
        before = room.status(orders.checked_id(turbine)).turbines[0]
        orders.give(room, "undo_accept" if undo else "accept", turbine, by, why, wait, json)
    if not undo and any(alarm.cause != "azimuth" for alarm in before.alarms):
        orders.warn(
            "accepting hides the fault and does not mend it. To see it again, run: "
            f"{wording.command('accept --undo', turbine)}. `acknowledge` only quiets an alarm."
        )


def _by_blade(
    option: str, given: Sequence[str] | None, blades: int, least: float, most: float
) -> tuple[float, ...]:
    amounts: dict[int, float] = {}
    for text in given or ():
        blade, _, amount = text.partition("=")
        try:
            number, size = int(blade), float(amount)
        except ValueError:
            number, size = 0, math.nan
        if not (1 <= number <= blades and least < size <= most and size) or number in amounts:
            raise InputError(
                f"{option} {text}: give a blade from 1 to {blades}, once, then = and an amount "
                f"between {least:,.0f} and {most:,.0f} with a decimal point, as in 2=1.5."
            )
        amounts[number] = size
    return tuple(amounts.get(blade, 0.0) for blade in range(1, blades + 1))
