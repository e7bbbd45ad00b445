"""The commands that steer a running fleet's trimming, and keep its state."""

from typing import Annotated

from typer import Argument, Option

from ...report.wording import angles
from .. import orders
from ..console import print_json
from ..options import Broker, Config, Json, RedisUrl

Proposal = Annotated[
    int | None, Option(metavar="N", help="The one that status showed. Default: the latest.")
]


def approve(
    turbine: orders.Turbine,
    proposal: Proposal = None,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Let a turbine's proposed probe or trim go out, in supervised mode."""
    with orders.enter(config, broker, redis) as room:
        asked = room.proposal(orders.checked_id(turbine), proposal)
        step = "probe" if asked.purpose == "probe" else "trim"
        news = f"approved proposal {asked.proposal}, a {step} of {angles(asked.proposed_trim_deg)}."
        orders.give(room, "approve", turbine, by, why, wait, json, news, proposal=asked.proposal)


def reject(
    turbine: orders.Turbine,
    proposal: Proposal = None,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Turn a proposal down and take any probe back. No other comes for a day, or until resume."""
    with orders.enter(config, broker, redis) as room:
        number = room.proposal(orders.checked_id(turbine), proposal).proposal
        news = f"rejected proposal {number}."
        orders.give(room, "reject", turbine, by, why, wait, json, news, proposal=number)


def halt(
    turbine: orders.TurbineOrFleet = None,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Stop trimming one turbine or the fleet. Probes are taken back; a verified trim stays."""
    name = None if turbine is None else orders.checked_id(turbine)
    settings = orders.settings_of(config, broker, redis)
    orders.halt(settings, name, orders.operator(by), orders.reason(why), wait, json)


def resume(
    turbine: orders.TurbineOrFleet = None,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Lift one turbine's halt or failed trim, or the fleet's halt."""
    with orders.enter(config, broker, redis) as room:
        if turbine is None:
            news = "The fleet's halt is lifted. A turbine that was halted by name stays halted."
            room.order_fleet("resume", name := orders.operator(by), orders.reason(why))
            orders.tell_fleet("resume", name, json, news)
            return
        news = "resumed, but the whole fleet is still halted." if room.view.halt() else "resumed."
        orders.give(room, "resume", turbine, by, why, wait, json, news)


def untrim(
    turbine: orders.Turbine,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Take a turbine's trim back to zero and halt it, as before a crew turns a blade."""
    with orders.enter(config, broker, redis) as room:
        orders.give(room, "untrim", turbine, by, why, wait, json)


def forget(
    turbine: orders.Turbine,
    by: orders.By = None,
    why: orders.Why = "",
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Delete a turbine's state, halt and history. Its audit trail stays."""
    with orders.enter(config, broker, redis) as room:
        room.check_forgetting(orders.checked_id(turbine))
        news = "forgotten. If frames come from it again, it starts as a new turbine."
        orders.give(room, "forget", turbine, by, why, wait, json, news)


def repartition(
    partitions: Annotated[int, Argument(metavar="N", min=1, max=10_000, help="The new number.")],
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Move a fleet to more partitions, with its state. Halt it and stop the workers first."""
    settings = orders.settings_of(config, broker, redis)
    from ...jobs.repartition import repartition as move

    moved = move(settings, partitions)
    if json:
        print_json({"partitions": partitions, "turbines_moved": moved})
    else:
        orders.say(f"The fleet has {partitions} partitions; {moved} turbines have moved.")
        orders.say("It is halted. Start the workers, then run: rotortrim resume")
