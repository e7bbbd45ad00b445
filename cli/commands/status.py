"""``rotortrim status``."""

from typing import Annotated

from typer import Option

from .. import orders
from ..console import print_json
from ..options import Broker, Config, Json, RedisUrl


def command(
    turbine: orders.TurbineOrFleet = None,
    top: Annotated[int, Option(metavar="N", min=1, help="Rows in the table; not in JSON.")] = 40,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Rank the running fleet, the worst first, or show one turbine in full."""
    with orders.enter(config, broker, redis) as room:
        found, traces = room.overview(None if turbine is None else orders.checked_id(turbine))
    from ..status_view import print_fleet, print_turbine

    if json:
        print_json(found)
    elif turbine is None:
        print_fleet(found, traces, top)
    else:
        print_turbine(found, traces[0])
