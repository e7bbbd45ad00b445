"""Live fleets that have run for an hour or two, with one frame in each produce request.

Run as ``python -m benchmarks.speed_live [TURBINES...]``. Each result is one line of JSON.
"""

import argparse
import json
import socket
import struct
import time
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
import psutil
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from benchmarks.rig import Rig
from benchmarks.speed import cpu_s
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

LIVE_S: Final = 60
AGES_S: Final = range(4600, 8300, 31)
"""They span the longest wait between two fits, so that fits and blocks fall evenly."""
ONSET_S: Final = 4600
FAILING: Final = 100
"""One turbine in so many has just got a fault, whose alarm falls in the minute."""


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


def _request(topic: bytes, partition: int, frame: Frame) -> bytes:
    """Produce, version 3, with no answer asked for. A client would need a core of its own."""
    builder: Any = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 2**20)
    builder.append(0, None, frame.turbine.encode(), encode_frame(frame), [])
    batch = builder.build()
    head = struct.pack(">hhihhhiih", 0, 3, 0, -1, -1, 0, 30_000, 1, len(topic))
    body = head + topic + struct.pack(">iii", 1, partition, len(batch)) + batch
    return struct.pack(">i", len(body)) + body


def _send(rig: Rig, fleet: list[Past]) -> float:
    """In real time. Returns how late it ended."""
    host, _, port = rig.settings.kafka.broker.rpartition(":")
    topic, began_s = rig.topics.frames.encode(), time.monotonic()
    with socket.create_connection((host, int(port))) as link:
        for tick in range(LIVE_S * TICKS_A_SECOND):
            time.sleep(max(began_s + tick / TICKS_A_SECOND - time.monotonic(), 0))
            second, turn = divmod(tick, TICKS_A_SECOND)
            requests = []
            for number in range(turn, len(fleet), TICKS_A_SECOND):
                frame = fleet[number].frames[second]
                frame.turbine = name(number)
                requests.append(_request(topic, rig.partition_of(frame.turbine), frame))
            link.sendall(b"".join(requests))
        until(lambda: sum(rig.ends(rig.topics.frames).values()) == LIVE_S * len(fleet))
    return max(time.monotonic() - began_s - LIVE_S, 0)


def measure(fleet: list[Past]) -> dict[str, Any]:
    with servers() as (rig, processes):
        for number, past in enumerate(fleet):
            own, pipe = name(number), rig.redis.pipeline(transaction=False)
            for stage, state in zip(STAGES, past.states, strict=True):
                renamed = state.replace(name(0).encode(), own.encode())
                pipe.hset(rig.keys.states(stage, rig.partition_of(own)), own, renamed)
            pipe.execute()
        worker = rig.start_worker().await_ready()
        processes = {"worker": worker.process.pid, **processes}
        before, began_s = {key: cpu_s(pid) for key, pid in processes.items()}, time.time()
        late_s = _send(rig, fleet)
        until(rig.settled, 600, every_s=0.5)
        costs = {
            f"{key}_us_per_frame": 1e6 * (cpu_s(pid) - before[key]) / (len(fleet) * LIVE_S)
            for key, pid in processes.items()
        }
        blocks, alarms = delays(rig, began_s)
        if len(blocks) < len(fleet) or any(rig.ends(rig.topics.rejected).values()):
            raise RuntimeError(f"The worker did not use every frame:\n{worker.log()}")
        return {
            "turbines": len(fleet),
            **costs,
            "share_of_a_core": costs["worker_us_per_frame"] * len(fleet) / 1e6,
            "generator_late_s": late_s,
            "diagnosis_p99_s": np.percentile(blocks[:, 1], 99),
            "alarms": len(alarms),
            "alarm_p99_s": np.percentile(alarms, 99) if alarms else None,
            "worker_mb": psutil.Process(worker.process.pid).memory_info().rss / 1e6,
            "redis_kb_per_turbine": rig.redis.info("memory")["used_memory"] / len(fleet) / 1e3,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("turbines", nargs="*", type=int, default=[100, 1000, 2500, 5000, 10_000])
    sizes = parser.parse_args().turbines
    steady = [past for rotor in range(ROTORS) for past in pasts(rotor, AGES_S)]
    failing = pasts(4, range(ONSET_S + 45, ONSET_S + 75), ONSET_S)
    order = np.random.default_rng(0).permutation(max(*sizes, len(steady))).tolist()
    for size in sizes:
        kinds = [failing if number % FAILING == 0 else steady for number in range(size)]
        result = measure([kind[at % len(kind)] for kind, at in zip(kinds, order, strict=False)])
        rounded = {k: round(v, 2) if isinstance(v, float) else v for k, v in result.items()}
        print(json.dumps(rounded), flush=True)


if __name__ == "__main__":
    main()
