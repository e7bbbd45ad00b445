"""``rotortrim accept``."""

from .. import orders
from ..options import Broker, Config, Json, RedisUrl


def command(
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
