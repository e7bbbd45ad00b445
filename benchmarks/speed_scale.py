"""Long backlogs, a second worker, and the loss of one.

Run as ``python -m benchmarks.speed_scale [PART...]``. Each result is one line of JSON.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Final

import numpy as np
import psutil

from benchmarks.drill import Drill
from benchmarks.rig import Rig
from benchmarks.speed import pid_of
from benchmarks.speed_load import ROTORS, SETTINGS, Load, check_alarms
from benchmarks.worker_process import until
from rotortrim.schemas.codec import decode
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.streams.worker.keys import STAGES
from services import KafkaServer, RedisServer

WARM_S: Final = 45
STAGGER_S: Final = 30
"""Turbines start this far apart, so that their blocks end evenly, as a real fleet's do."""
LIVE_S: Final = 60
LATE_S: Final = 2.0

Results = Iterator[dict[str, Any]]


@contextmanager
def servers(settings: dict[str, Any] | None = None) -> Iterator[tuple[Rig, dict[str, int]]]:
    with (
        KafkaServer() as kafka,
        RedisServer() as redis,
        Rig(kafka.address, redis.url, SETTINGS | (settings or {})) as rig,
    ):
        yield rig, {"kafka": pid_of(kafka), "redis": pid_of(redis)}


def memory(turbines: int = 300, seconds: int = 6000) -> Results:
    with servers() as (rig, _):
        frames = Load(seconds).fill(rig, turbines, seconds)
        worker = psutil.Process(rig.start_worker().await_ready().process.pid)
        for tenth in range(1, 11):
            share, peak = frames * tenth // 10, 0
            while rig.done("features", rig.topics.frames) < share:
                peak = max(peak, worker.memory_info().rss)
                time.sleep(0.25)
            yield {"frames": share, "peak_mb": peak / 1e6, "largest_state_kb": _state_kb(rig)}
        rig.settle()
        check_alarms(rig, turbines)
        for name, topic in rig.topics._asdict().items():
            if name in ("features", "diagnoses"):
                sizes = [len(record.value) for record in rig.records(topic)]
                yield {"topic": name, "bytes_per_turbine_s": sum(sizes) / frames}


def second_worker(turbines: int = 300, seconds: int = 600) -> Results:
    load, stories = Load(seconds), []
    for count in (1, 2):
        # The workers are held still while the backlog is written.
        with servers({"worker.session_timeout_s": 120}) as (rig, _):
            workers = _share(rig, count)
            for worker in workers:
                worker.freeze()
            frames = load.fill(rig, turbines, seconds)
            began_s = time.monotonic()
            for worker in workers:
                worker.thaw()
            until(rig.settled, 600, every_s=0.2)
            rate = frames / (time.monotonic() - began_s)
            stories.append(Drill(rig, []).story())
            yield {"workers": count, "frames_per_s": rate, "same": stories[-1] == stories[0]}


def recovery(turbines: int = 2500) -> Results:
    load = Load(WARM_S + STAGGER_S + LIVE_S)
    with servers() as (rig, _):
        doomed, _ = _share(rig, 2)
        starts = _warm_up(rig, load, turbines)
        load.live(rig, starts, 15)
        doomed.kill()
        killed_s = time.time()
        load.live(rig, [start + 15 for start in starts], LIVE_S - 15)
        rig.settle()
        sent_s, delay_s = delays(rig, killed_s - LATE_S)[0].T
        yield {
            "turbines": turbines,
            "longest_delay_s": delay_s.max(),
            "caught_up_after_s": sent_s[delay_s > LATE_S].max(initial=killed_s) - killed_s,
        }


def _share(rig: Rig, count: int) -> list[Any]:
    workers = [rig.start_worker() for _ in range(count)]
    until(lambda: all(len(one.partitions() or ()) == rig.partitions // count for one in workers))
    return workers


def _warm_up(rig: Rig, load: Load, turbines: int, warm_s: int = WARM_S) -> list[int]:
    """Give each turbine a past, and return the second at which it goes on."""
    starts = [warm_s + (number + number // (ROTORS * 5)) % STAGGER_S for number in range(turbines)]
    seconds = range(warm_s + STAGGER_S)
    load.send(rig, ((one, at) for at in seconds for one in range(turbines) if at < starts[one]))
    rig.settle(600)
    return starts


def delays(rig: Rig, since_s: float) -> tuple[np.ndarray, list[float]]:
    """From the broker taking the frame that completes a block, to its taking what comes of it.

    Returns the time and the delay of each diagnosis, and the delay of each alarm.
    """
    received, blocks, alarms = {}, [], []
    for record in rig.records(rig.topics.diagnoses):
        block = decode(record.value, Diagnosis)
        if block.received_s is not None and block.received_s >= since_s:
            received[block.turbine, block.end_s] = block.received_s
            blocks.append((record.timestamp / 1000, record.timestamp / 1000 - block.received_s))
    for record in rig.records(rig.topics.alarms):
        alarm = decode(record.value, Alarm)
        if received_s := received.get((alarm.turbine, alarm.time_s)):
            alarms.append(record.timestamp / 1000 - received_s)
    return np.array(blocks), alarms


def _state_kb(rig: Rig) -> float:
    """All three stages' state of the turbine that has most."""
    sizes: dict[bytes, int] = {}
    for stage in STAGES:
        for partition in range(rig.partitions):
            for turbine, state in rig.redis.hgetall(rig.keys.states(stage, partition)).items():
                sizes[turbine] = sizes.get(turbine, 0) + len(state)
    return max(sizes.values(), default=0) / 1e3


def main() -> None:
    parts: dict[str, Callable[[], Results]] = {
        part.__name__: part for part in (memory, second_worker, recovery)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {unknown.pop()}")
    for name in chosen:
        for result in parts[name]():
            rounded = {k: round(v, 3) if isinstance(v, float) else v for k, v in result.items()}
            print(json.dumps({"part": name, **rounded}), flush=True)


if __name__ == "__main__":
    main()
