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
    from ..status_view import print_fleet, print_turbine

    with orders.enter(config, broker, redis) as room:
        status = room.status(None if turbine is None else orders.checked_id(turbine))
    if json:
        print_json(status)
    elif turbine is None:
        print_fleet(status, top)
    else:
        print_turbine(status)
