"""What keeps the running fleet as a whole from being watched, in sentences."""

from collections.abc import Iterator

from ..schemas.rejections import NO_TURBINE
from ..schemas.status import FleetStatus
from . import wording

MOST_SENDERS = 10


def troubles(status: FleetStatus, now_s: float) -> Iterator[str]:
    alive = [worker for worker in status.workers if worker.alive]
    if not alive:
        last = status.workers[:1]
        ago = "".join(f", and none has for {wording.duration(now_s - w.seen_s)}" for w in last)
        yield f"No worker is running{ago}. Nothing is watched, and all below is as it last stood."
    elif missing := status.unwatched_partitions:
        yield f"The turbines of {wording.count(len(missing), 'partition')} have no worker."
    if len({worker.settings for worker in alive}) > 1:
        yield "The workers do not all have the same settings."
    for problem in dict.fromkeys(worker.settings_problem for worker in alive):
        if problem:
            yield f"The settings' files are not in force: {problem}"
    if halt := status.halt:
        since = wording.when(halt.time_s) + f" ({halt.why})" * bool(halt.why)
        yield f"Trimming is halted for the whole fleet, by {halt.by} at {since}."
    known = {turbine.id for turbine in status.turbines}
    strangers = [one for one in status.rejected if one.turbine not in known]
    for one in strangers[:MOST_SENDERS]:
        name = "A sender with no id" if one.turbine == NO_TURBINE else one.turbine
        yield (
            f"{name} has sent no usable frame: {one.count:,} rejected, the last "
            f"{wording.duration(max(now_s - one.time_s, 0))} ago as {one.reason}. {one.detail}"
        )
    if len(strangers) > MOST_SENDERS:
        yield f"{len(strangers) - MOST_SENDERS} more senders have only rejected frames."
