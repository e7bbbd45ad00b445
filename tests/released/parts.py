"""A release's Redis under today's worker, and turbines that go on sending to it."""

import json
import shutil
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.rig import Rig
from rotortrim.schemas.commands import Command
from rotortrim.schemas.frames import Frame
from services import RedisServer
from tests.cli.test_operating import run
from tests.server_fixtures import or_skip

FIRST, LAST = RELEASES = tuple(Path(__file__).with_name(name) for name in ("e6d8e87", "9f42f3a"))
PARTITIONS = 8


def stored(path):
    return json.loads(path.read_bytes())


def by_id(status):
    return {turbine["id"]: turbine for turbine in status["turbines"]}


def holds(now, then):
    """Whether all of ``then`` is in ``now``, which may have more keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def settings_of(release):
    """By dotted name, for a rig."""

    def dotted(table, prefix=""):
        for key, value in table.items():
            inner = isinstance(value, dict)
            yield from dotted(value, f"{prefix}{key}.") if inner else [(prefix + key, value)]

    own = dict(dotted(tomllib.loads((release / "fleet.toml").read_text(encoding="utf-8"))))
    return own | {"kafka.partitions": PARTITIONS, "metrics.port": 0}


@contextmanager
def restored(release, broker):
    """A rig on the release's dump, with no worker yet."""
    with or_skip(), closing(RedisServer(options=["--appendonly", "no"])) as redis:
        (redis.folder / "data").mkdir()
        shutil.copy(release / "dump.rdb", redis.folder / "data")
        redis.start()
        with Rig(broker, redis.url, settings_of(release) | {"kafka.prefix": "rotortrim"}) as rig:
            yield rig
            rig.erase()


def streams_in(rig):
    """Each turbine's clock and channels as the release wrote them. Ask before a worker starts."""
    return {
        name.decode(): msgspec.msgpack.decode(state)
        for number in range(PARTITIONS)
        for name, state in rig.redis.hgetall(f"rotortrim:features:{number}:states").items()
    }


class Sender:
    """A simulated turbine that goes on with the clock and the trim that were stored."""

    def __init__(self, turbine, stream, before, *, same=False):
        """The ``same`` turbine as then is first run up to now, since its gauges drift."""
        self.turbine, self.name, self.stamp = turbine, before.turbine, before.gateway
        turbine.set_trim(self.stamp.trim_deg if self.stamp else (0, 0, 0))
        if same:
            turbine.run(stream["next_s"] + 5 - stream["origin_s"])
        self.start_s = stream["next_s"] + 5 - turbine.elapsed_s
        # The features stage is saved less often than the others. The frames that would bring it
        # up to them were in Kafka, which the release did not keep, so that time is sent again.
        self.behind_s = max(before.end_s - stream["next_s"], 0)

    def frames(self, seconds):
        return [self._frame(min(300, seconds - done)) for done in np.arange(0, seconds, 300.0)]

    def _frame(self, seconds):
        start_s = self.start_s + self.turbine.elapsed_s
        read, channels = self.turbine.run(seconds), self.turbine.channels
        clock_s = self.start_s + self.turbine.elapsed_s
        return Frame(
            turbine=self.name,
            start_s=start_s,
            rate_hz=self.turbine.rate_hz,
            channels=channels,
            samples=np.array([read[each] for each in channels], "<f4").T.tobytes(),
            gateway=self.stamp and msgspec.structs.replace(self.stamp, clock_s=clock_s),
        )


def go_on(rig, senders, seconds):
    rig.send(rig.topics.frames, [f for s in senders for f in s.frames(s.behind_s + seconds)])
    rig.settle()


def commands_after(rig, sender, *order):
    """Give an order, and go on to the turbine's next block."""
    run(rig, *order, sender.name, "--wait", 60)
    rig.send(rig.topics.frames, sender.frames(40))
    rig.settle()
    return [one for one in rig.read(rig.topics.commands, Command) if one.turbine == sender.name]
