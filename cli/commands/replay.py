"""``rotortrim replay``."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...schemas.text import plain
from ..console import print_json, progress
from ..options import Broker, Config, Json
from ..orders import checked_id, say


def command(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Files or folders.")],
    turbine: Annotated[str, Option(metavar="ID", help="The turbine that they are from.")],
    broker: Broker = None,
    config: Config = None,
    speed: Annotated[
        float | None, Option(metavar="X", help="Times real time. Default: as fast as possible.")
    ] = None,
    start: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The first sample's time, to follow an earlier replay."),
    ] = None,
    json: Json = False,
) -> None:
    """Send recordings to Kafka as frames. They can raise alarms, but never draw a command."""
    from ...jobs.reading.frames import read_frames
    from ...jobs.replay import replay
    from ...recordings.log import IngestLog
    from ...schemas.settings import load_settings
    from ...schemas.settings.root import with_servers

    settings, log = with_servers(load_settings(config), broker), IngestLog()
    frames = read_frames(files, settings, checked_id(turbine), log, frame_s=1.0)
    with progress("Sending", None):
        sent = replay(frames, settings.kafka, speed, start)
    if json:
        noted = {"warnings": log.warnings, "notes": log.notes}
        print_json({"turbine": turbine, **sent._asdict(), **noted})
        return
    for warning in log.warnings:
        print(f"warning: {plain(warning)}", file=sys.stderr)
    say(
        f"{turbine}: sent {sent.seconds / 60:.1f} min of data to {sent.topic}, in {sent.frames} "
        f"frames that end at {sent.end_s:.1f} s. See what a worker makes of it: rotortrim status"
    )
