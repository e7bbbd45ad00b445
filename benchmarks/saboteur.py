"""A worker that signals itself at one point of a commit whose outbox has records for one topic."""

import os
import signal
import sys
from collections.abc import Iterable, Sequence
from typing import Final

from rotortrim.cli.main import main
from rotortrim.streams.worker.relay import Relay
from rotortrim.streams.worker.store import Claim, Commit, Outbox, Store

POINTS: Final = ("before_commit", "after_commit", "mid_delivery", "after_delivery")


def launcher(how: signal.Signals, point: str, topic: str) -> list[str]:
    """For ``Rig.start_worker``. The worker logs ``struck`` when it gets there."""
    return ["-m", "benchmarks.saboteur", how.name, point, topic]


def sabotage(signal_name: str, point: str, topic: str) -> None:
    commit, deliver, armed = Store.commit, Relay.deliver, [point]

    def due(now: str, outboxes: list[Outbox]) -> bool:
        return now in armed and any(topic in outbox.records for outbox in outboxes)

    def strike(now: str, outboxes: list[Outbox]) -> None:
        if due(now, outboxes):
            armed.clear()
            print(f"struck {now}", flush=True)
            os.kill(os.getpid(), signal.Signals[signal_name])

    def committing(self: Store, commits: Sequence[Commit]) -> list[Claim]:
        strike("before_commit", [one.outbox for one in commits])
        lost = commit(self, commits)
        strike("after_commit", [one.outbox for one in commits])
        return lost

    async def delivering(self: Relay, outboxes: Iterable[tuple[int, Outbox]]) -> None:
        pairs = list(outboxes)
        for partition, outbox in pairs:
            if due("mid_delivery", [outbox]):
                # The other topics' records, and the first half of this one's.
                half = outbox.records[topic][: len(outbox.records[topic]) // 2]
                await deliver(self, [(partition, Outbox(outbox.records | {topic: half}, {}))])
                strike("mid_delivery", [outbox])
        await deliver(self, pairs)
        strike("after_delivery", [outbox for _, outbox in pairs])

    Store.commit, Relay.deliver = committing, delivering


if __name__ == "__main__":
    sabotage(*sys.argv[1:4])
    del sys.argv[1:4]
    main()
