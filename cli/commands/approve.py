"""``rotortrim approve``."""

from typing import Annotated

from typer import Option

from .. import orders
from ..options import Broker, Config, Json, RedisUrl


def command(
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
    from ..status_view import degrees

    with orders.enter(config, broker, redis) as room:
        status = room.proposal(orders.checked_id(turbine), proposal)
        news = f"approved proposal {status.proposal}, {degrees(status.proposed_trim_deg)}."
        orders.give(room, "approve", turbine, by, wait, json, news, status.proposal)
