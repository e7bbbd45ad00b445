"""``rotortrim history``."""

from .. import orders
from ..console import print_json
from ..options import Broker, Config, Json, RedisUrl


def command(
    turbine: orders.Turbine,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Show a turbine's last year: alarms, sizes, 1P levels, trims and orders."""
    from ..history_view import print_history

    with orders.enter(config, broker, redis) as room:
        room.require(orders.checked_id(turbine))
        found = room.view.history(turbine)
    if json:
        print_json(found)
    else:
        print_history(found)
