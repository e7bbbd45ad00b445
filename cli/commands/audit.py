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
    """Show every order and pitch command: who, why, on what evidence, and what followed."""
    from ..history_view import print_audit

    with orders.enter(config, broker, redis) as room:
        turbines = room.view.audited() if turbine is None else [orders.checked_id(turbine)]
        entries = [entry for name in turbines for entry in room.view.audit(name)]
        if turbine is not None and not entries:
            room.require(turbine)
        fleet_orders = room.view.orders()
    if json:
        print_json({"entries": entries, "fleet_orders": fleet_orders})
    else:
        print_audit(entries, fleet_orders)
