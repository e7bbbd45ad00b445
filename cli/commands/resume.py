"""``rotortrim resume``."""

from .. import orders
from ..options import Broker, Config, Json, RedisUrl


def command(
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
            orders.give_fleet(room, "resume", by, json, news)
            return
        room.require(orders.checked_id(turbine))
        news = "resumed, but the whole fleet is still halted." if room.view.halt() else "resumed."
        orders.give(room, "resume", turbine, by, wait, json, news)
