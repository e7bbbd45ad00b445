"""``rotortrim audit``."""

from .. import orders
from ..console import print_json
from ..options import Broker, Config, Json, RedisUrl


def command(
    turbine: orders.TurbineOrFleet = None,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Show every pitch command, its evidence, who approved it and what followed."""
    from ..status_view import print_audit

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
