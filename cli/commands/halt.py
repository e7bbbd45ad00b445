"""``rotortrim halt``."""

import sys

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
    """Stop trimming one turbine or the fleet. A rotor in mid-probe gets its best known trim."""
    with orders.enter(config, broker, redis) as room:
        if turbine is None:
            news = "Trimming is halted for the whole fleet. Lift that with: rotortrim resume"
            orders.give_fleet(room, "halt", by, json, news)
            return
        # A turbine may be halted before its first frame, so an unknown id is not an error.
        if not room.knows(orders.checked_id(turbine)):
            print(f"warning: no data has come from {turbine!r}. Check the id.", file=sys.stderr)
        orders.give(room, "halt", turbine, by, wait, json, "halted until it is resumed.")
