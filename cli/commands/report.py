"""``rotortrim report``."""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

from ...schemas.errors import InputError
from .. import orders
from ..console import print_json, progress
from ..options import Broker, Config, Json, RedisUrl, Tolerance


def command(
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
