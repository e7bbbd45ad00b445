"""Live fleets that have run for an hour or two.

Run as ``python -m benchmarks.speed_live [--gathered] [TURBINES...]``. Each result is a JSON line.
"""

import argparse
import json
import socket
import struct
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
import psutil
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from benchmarks.rig import Rig
from benchmarks.speed import cpu_s, time_peer
from benchmarks.speed_load import ROTORS, SETTINGS, TICKS_A_SECOND, name, simulate
from benchmarks.speed_scale import delays, servers
from benchmarks.worker_process import until
from rotortrim.jobs.fleet import load_fleet
from rotortrim.schemas.codec import encode_frame
from rotortrim.schemas.frames import Frame
from rotortrim.schemas.settings import Settings
from rotortrim.streams.local import LocalPipeline
from rotortrim.streams.state_codec import StateCodec
from rotortrim.streams.worker.keys import STAGES

LIVE_S, WARM_S = 80, 20
"""Delays count after the second, once the worker has its memory and the broker is compiled."""
AGES_S: Final = range(4600, 8300, 31)
"""They span the longest wait between two fits, so that fits and blocks fall evenly."""
ONSET_S: Final = 4600
FAILING: Final = 100
"""One turbine in so many has just got a fault, whose alarm falls in the last minute."""
GATHERED: Final = 100
"""The most frames in a request of a gateway that serves a whole site."""


class Past(NamedTuple):
    """One rotor at one age, under the name of turbine 0."""

    states: list[bytes]
    frames: list[Frame]
    """Those to come."""


def pasts(rotor: int, ages_s: range, onset_s: float = 0.0) -> list[Past]:
    frames, found, fed = simulate(rotor, ages_s[-1] + LIVE_S, onset_s), [], 0
    for frame in frames:
        frame.turbine = name(0)
    pipeline = LocalPipeline(load_fleet(Settings(), Path(SETTINGS["turbine.signature"])))
    for age_s in ages_s:
        pipeline.feed(frames[fed:age_s])
        states = [getattr(pipeline, f"{stage}_states")[name(0)] for stage in STAGES]
        stored = [StateCodec(type(state)).encode(state) for state in states]
        found.append(Past(stored, frames[(fed := age_s) : age_s + LIVE_S]))
    return found


def _request(topic: bytes, partition: int, records: list[tuple[bytes, bytes]]) -> bytes:
    """Produce, version 3, with no answer asked for. A client would need a core of its own."""
    builder: Any = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 2**20)
    for offset, (key, value) in enumerate(records):
        builder.append(offset, None, key, value, [])
    batch = builder.build()
    head = struct.pack(">hhihhhiih", 0, 3, 0, -1, -1, 0, 30_000, 1, len(topic))
    body = head + topic + struct.pack(">iii", 1, partition, len(batch)) + batch
    return struct.pack(">i", len(body)) + body


def _send(rig: Rig, fleet: list[Past], frames_a_request: int) -> float:
    """In real time. Returns how late it ended."""
    host, _, port = rig.settings.kafka.broker.rpartition(":")
    topic, began_s = rig.topics.frames.encode(), time.monotonic()
    with socket.create_connection((host, int(port))) as link:
        for tick in range(LIVE_S * TICKS_A_SECOND):
            time.sleep(max(began_s + tick / TICKS_A_SECOND - time.monotonic(), 0))
            (second, turn), by_partition = divmod(tick, TICKS_A_SECOND), defaultdict(list)
            for number in range(turn, len(fleet), TICKS_A_SECOND):
                frame = fleet[number].frames[second]
                frame.turbine = name(number)
                record = frame.turbine.encode(), encode_frame(frame)
                by_partition[rig.partition_of(frame.turbine)].append(record)
            for partition, records in by_partition.items():
                firsts = range(0, len(records), frames_a_request)
                some = (records[first : first + frames_a_request] for first in firsts)
                link.sendall(b"".join([_request(topic, partition, each) for each in some]))
        until(lambda: sum(rig.ends(rig.topics.frames).values()) == LIVE_S * len(fleet))
    return max(time.monotonic() - began_s - LIVE_S, 0)


@contextmanager
def _peak_mb(pid: int) -> Iterator[list[float]]:
    """A process's memory, five times a second."""
    process, seen, done = psutil.Process(pid), list[float](), threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            seen.append(process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield seen
    finally:
        done.set()
        watcher.join()


def measure(fleet: list[Past], frames_a_request: int) -> dict[str, Any]:
    with servers() as (rig, processes):
        for number, past in enumerate(fleet):
            own, pipe = name(number), rig.redis.pipeline(transaction=False)
            for stage, state in zip(STAGES, past.states, strict=True):
                renamed = state.replace(name(0).encode(), own.encode())
                pipe.hset(rig.keys.states(stage, rig.partition_of(own)), own, renamed)
            pipe.execute()
        # Filling Redis sets off a rewrite of its log, which would hold up the commits.
        until(lambda: not rig.redis.info("persistence")["aof_rewrite_in_progress"])
        worker = rig.start_worker().await_ready()
        processes = {"worker": worker.process.pid, **processes}
        before, began_s = {key: cpu_s(pid) for key, pid in processes.items()}, time.time()
        with _peak_mb(worker.process.pid) as peak_mb:
            late_s = _send(rig, fleet, frames_a_request)
            until(rig.settled, 600, every_s=0.5)
        costs = {
            f"{key}_us_per_frame": 1e6 * (cpu_s(pid) - before[key]) / (len(fleet) * LIVE_S)
            for key, pid in processes.items()
        }
        blocks, alarms = delays(rig, began_s + WARM_S)
        if len(blocks) < len(fleet) or any(rig.ends(rig.topics.rejected).values()):
            raise RuntimeError(f"The worker did not use every frame:\n{worker.log()}")
        return {
            "turbines": len(fleet),
            "frames_a_request": frames_a_request,
            **costs,
            "aiokafka_us_per_frame": time_peer(rig, "aiokafka", len(fleet) * LIVE_S),
            "share_of_a_core": costs["worker_us_per_frame"] * len(fleet) / 1e6,
            "generator_late_s": late_s,
            "diagnosis_p99_s": np.percentile(blocks[:, 1], 99),
            "alarms": len(alarms),
            "alarm_p99_s": np.percentile(alarms, 99) if alarms else None,
            "worker_mb": max(peak_mb),
            "redis_kb_per_turbine": rig.redis.info("memory")["used_memory"] / len(fleet) / 1e3,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("turbines", nargs="*", type=int, default=[100, 1000, 2500, 5000, 10_000])
    parser.add_argument("--gathered", action="store_true", help="many frames in each request")
    arguments = parser.parse_args()
    sizes, frames_a_request = arguments.turbines, GATHERED if arguments.gathered else 1
    steady = [past for rotor in range(ROTORS) for past in pasts(rotor, AGES_S)]
    failing = pasts(4, range(ONSET_S + 45 - WARM_S, ONSET_S + 75 - WARM_S), ONSET_S)
    order = np.random.default_rng(0).permutation(max(*sizes, len(steady))).tolist()
    for size in sizes:
        kinds = [failing if number % FAILING == 0 else steady for number in range(size)]
        fleet = [kind[at % len(kind)] for kind, at in zip(kinds, order, strict=False)]
        result = measure(fleet, frames_a_request)
        rounded = {k: round(v, 2) if isinstance(v, float) else v for k, v in result.items()}
        print(json.dumps(rounded), flush=True)


if __name__ == "__main__":
    main()
