"""``rotortrim serve``."""

import time
from typing import Annotated

from typer import Option

from .. import orders
from ..options import Broker, Config, RedisUrl


def command(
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
    with listen(settings, host, port).running() as port, stop_on_signal() as stop:
        shown = f"[{host}]" if ":" in host else host
        print(f"The fleet is on http://{shown}:{port}/", flush=True)
        while not stop.is_set():
            time.sleep(0.2)
