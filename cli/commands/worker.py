"""``rotortrim worker``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ..options import Broker, Config, RedisUrl, SignatureFile


class Mode(StrEnum):
    monitor = "monitor"
    supervised = "supervised"
    auto = "auto"


def command(
    config: Config = None,
    broker: Broker = None,
    redis: RedisUrl = None,
    signature: SignatureFile = None,
    mode: Annotated[
        Mode | None, Option(help="The fleet's; no turbine's own is bolder. Default: the settings'.")
    ] = None,
) -> None:
    """Run the pipeline on Kafka and Redis, with /metrics. Start more workers to scale."""
    from ..process import keep_freed_memory, log_to_stderr, use_one_core

    use_one_core()
    keep_freed_memory()

    from ...jobs.fleet import load_fleet
    from ...schemas.errors import needs_extra
    from ...schemas.fleet import Fleet
    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_mode, with_servers
    from ...streams.worker.reloading import Reloader

    def load(files: list[Path]) -> Fleet:
        files += filter(None, [config])
        settings = with_servers(load_settings(config), broker, redis)
        return load_fleet(with_mode(settings, mode.value if mode else None), signature, files)

    files = Reloader(load)
    with needs_extra("worker", "The worker"):
        from ...streams.worker.app import run_worker

    log_to_stderr()
    run_worker(files)
