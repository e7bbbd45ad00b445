"""The commands that operate a running fleet."""

from typing import Annotated

from typer import Argument, Option

from ...report.wording import angles
from .. import orders
from ..console import print_json
from ..options import Broker, Config, Json, RedisUrl
from ..status_view import print_audit, print_fleet, print_turbine


def status(
    turbine: orders.TurbineOrFleet = None,
    top: Annotated[int, Option(metavar="N", min=1, help="Rows in the table; not in JSON.")] = 40,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Rank the running fleet, the worst first, or show one turbine in full."""
    with orders.enter(config, broker, redis) as room:
        found = room.status(None if turbine is None else orders.checked_id(turbine))
    if json:
        print_json(found)
    elif turbine is None:
        print_fleet(found, top)
    else:
        print_turbine(found)


def approve(
    turbine: orders.Turbine,
    proposal: Annotated[
        int | None, Option(metavar="N", help="The one that status showed. Default: the latest.")
    ] = None,
    by: orders.By = None,
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Let a turbine's proposed trim go out, in supervised mode."""
    with orders.enter(config, broker, redis) as room:
        asked = room.proposal(orders.checked_id(turbine), proposal)
        news = f"approved proposal {asked.proposal}, {angles(asked.proposed_trim_deg)}."
        orders.give(room, "approve", turbine, by, wait, json, news, asked.proposal)


def halt(
    turbine: orders.TurbineOrFleet = None,
    by: orders.By = None,
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Stop trimming one turbine or the fleet. A rotor in mid-probe gets its best known trim."""
    name = None if turbine is None else orders.checked_id(turbine)
    orders.halt(orders.settings_of(config, broker, redis), name, orders.operator(by), wait, json)


def resume(
    turbine: orders.TurbineOrFleet = None,
    by: orders.By = None,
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
            room.order_fleet("resume", name := orders.operator(by))
            orders.tell_fleet("resume", name, json, news)
            return
        room.require(orders.checked_id(turbine))
        news = "resumed, but the whole fleet is still halted." if room.view.halt() else "resumed."
        orders.give(room, "resume", turbine, by, wait, json, news)


def accept(
    turbine: orders.Turbine,
    by: orders.By = None,
    wait: orders.Wait = 10,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Take a turbine's present asymmetry as its reference, and find changes from there."""
    with orders.enter(config, broker, redis) as room:
        room.require(orders.checked_id(turbine))
        news = "its present asymmetry is now its reference."
        orders.give(room, "accept", turbine, by, wait, json, news)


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


def audit(
    turbine: orders.TurbineOrFleet = None,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Show every pitch command, its evidence, who approved it and what followed."""
    with orders.enter(config, broker, redis) as room:
        if turbine is not None:
            room.require(orders.checked_id(turbine))
        turbines = sorted(room.view.trim_statuses(turbine))
        entries = [entry for name in turbines for entry in room.view.audit(name)]
        fleet_orders = room.view.orders()
    if json:
        print_json({"entries": entries, "fleet_orders": fleet_orders})
    else:
        print_audit(entries, fleet_orders)
