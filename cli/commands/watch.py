"""The commands that look at a running fleet. They read Redis alone."""

import threading
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import InputError
from .. import orders
from ..console import print_json, progress
from ..options import Broker, Config, Json, RedisUrl, Tolerance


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
        found, traces = room.overview(None if turbine is None else orders.checked_id(turbine))
    from ..status_view import print_fleet, print_turbine

    if json:
        print_json(found)
    elif turbine is None:
        print_fleet(found, traces, top)
    else:
        print_turbine(found, traces[0])


def history(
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


def report(
    out: Annotated[Path, Option("--out", metavar="F.html", help="Where to write it.")],
    turbine: orders.TurbineOrFleet = None,
    work_order: Annotated[bool, Option("--work-order", help="Only the crew's page.")] = False,
    tolerance: Tolerance = None,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    json: Json = False,
) -> None:
    """Write an owner's report on the running fleet or one turbine, with any work order."""
    from ...report.document import check_report
    from ...schemas.output import write_whole

    if work_order and turbine is None:
        raise InputError("--work-order is for one turbine. Name it.")
    check_report(out, "--out")
    from ...report import page
    from ...report.health import troubles
    from ...report.verdict import MOST_DETAILED, judged, verdict

    with orders.enter(config, broker, redis) as room, progress("Drawing the report", None):
        name = None if turbine is None else orders.checked_id(turbine)
        found, traces = room.overview(name, tolerance)
        if not traces:
            raise InputError("No turbine has been heard from. `rotortrim status` says more.")
        for trace, _ in judged(traces)[:MOST_DETAILED] if name is None else ():
            trace.recall(room.view.history(trace.turbine))
        source, banners = "The running fleet", list(troubles(found, time.time()))
        if not work_order:
            write_whole(out, page.render(traces, source, banners=banners))
        elif text := page.render_work_order(traces[0], source):
            write_whole(out, text)
        else:
            _, headline, action = verdict(traces[0])
            raise InputError(f"{turbine!r} has no sized work for a crew. {headline} {action}")
    if json:
        print_json({"report": str(out), "turbines": found.turbines})
    else:
        orders.say(f"Report: {out}")


def serve(
    host: Annotated[
        str, Option(metavar="ADDRESS", help="The pages have no login: see docs/security.md.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 for any free one.")] = 8464,
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
) -> None:
    """Serve the ranked fleet and each turbine's evidence as read-only pages."""
    from ...report.document import check_extra
    from ..process import log_to_stderr, stop_on_signal, use_one_core

    use_one_core()
    check_extra("serve")
    settings = orders.settings_of(config, broker, redis)
    from ...jobs.operate import control_room
    from ...jobs.serve import listen

    with control_room(settings) as room:
        room.view.partitions()  # A wrong address is told now, and not on the first page.
    log_to_stderr()
    with listen(settings, host, port) as server, stop_on_signal() as stop:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        shown = f"[{host}]" if ":" in host else host
        print(f"The fleet is on http://{shown}:{server.server_address[1]}/", flush=True)
        while not stop.wait(0.5):
            pass
        server.shutdown()


def audit(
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
