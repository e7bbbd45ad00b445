"""What a frame of a backlog costs the whole pipeline, beside readers that only count.

Run as ``python -m benchmarks.speed``. The last line is JSON.
"""

import argparse
import json
import subprocess
import sys
import venv
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Final

import psutil

from benchmarks.rig import Rig
from benchmarks.speed_load import SETTINGS, Load, check_alarms
from benchmarks.worker_process import REPOSITORY, ROTORTRIM, WorkerProcess, until
from services import KafkaServer, RedisServer

TURBINES, SECONDS, REPEATS = 300, 600, 3
QUIX: Final = "quixstreams==3.28.*"
QUIX_ENVIRONMENT: Final = REPOSITORY / "build" / "quix"
"""Its own, so that its pins never touch ours."""
PEERS: Final = ("faust_noop", "aiokafka", "quix")
FAUST_FRAMES: Final = 50_000
"""The stock agent stops here. The whole backlog would take it most of the benchmark's time."""


def cpu_s(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def pid_of(server: KafkaServer | RedisServer) -> int:
    folder, children = server.folder.resolve(), psutil.Process().children()
    return next(child.pid for child in children if Path(child.cwd()).is_relative_to(folder))


def await_ready(worker: WorkerProcess) -> None:
    """A worker says so just before its first fetch, so look often."""
    until(lambda: worker.partitions() is not None, every_s=0.005)


def quix_python() -> Path:
    python, installed = QUIX_ENVIRONMENT / "bin" / "python", QUIX_ENVIRONMENT / "installed"
    if not installed.exists() or installed.read_text() != QUIX:
        print(f"Installing {QUIX} into {QUIX_ENVIRONMENT}", flush=True)
        venv.create(QUIX_ENVIRONMENT, clear=True, symlinks=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", QUIX], check=True)
        installed.write_text(QUIX)
    return python


def time_worker(
    rig: Rig, frames: int, servers: dict[str, int], launcher: Sequence[str] = ROTORTRIM
) -> dict[str, float]:
    """CPU microseconds a frame, from joining the group until the last output is in Kafka."""
    worker = rig.start_worker(launcher)
    await_ready(worker)
    processes = {"rotortrim": worker.process.pid, **servers}
    before = {name: cpu_s(pid) for name, pid in processes.items()}
    until(lambda: rig.done("features", rig.topics.frames) == frames, 600, every_s=0.25)
    rig.settle()
    consumed = worker.metric("rotortrim_consumed_messages_total", topic="frames")
    costs = {name: 1e6 * (cpu_s(pid) - before[name]) / frames for name, pid in processes.items()}
    if consumed < frames or any(rig.ends(rig.topics.rejected).values()):
        raise RuntimeError(f"The worker did not use every frame:\n{worker.log()}")
    worker.stop()
    return costs


def time_peer(rig: Rig, peer: str, frames: int) -> float:
    python = quix_python() if peer == "quix" else sys.executable
    script, broker = Path(__file__).with_name("speed_peers.py"), rig.settings.kafka.broker
    frames = min(frames, FAUST_FRAMES) if peer == "faust_noop" else frames
    command = [python, script, peer, broker, rig.topics.frames, str(frames)]
    done = subprocess.run(command, cwd=rig.folder, capture_output=True, text=True, timeout=300)
    if done.returncode:
        raise RuntimeError(f"{peer} failed:\n{done.stderr[-3000:]}")
    return float(done.stdout.split()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=TURBINES)
    parser.add_argument("--seconds", type=int, default=SECONDS)
    parser.add_argument("--repeats", type=int, default=REPEATS)
    arguments = parser.parse_args()
    quix_python()
    load, runs = Load(arguments.seconds), defaultdict(list)
    with KafkaServer() as kafka, RedisServer() as redis:
        servers = {"kafka_server": pid_of(kafka), "redis_server": pid_of(redis)}
        for repeat in range(1, arguments.repeats + 1):
            with Rig(kafka.address, redis.url, SETTINGS) as rig:
                frames = load.fill(rig, arguments.turbines, arguments.seconds)
                costs = time_worker(rig, frames, servers)
                alarms = check_alarms(rig, arguments.turbines)
                costs |= {peer: time_peer(rig, peer, frames) for peer in PEERS}
                rig.erase()
            print(
                f"Run {repeat}: {frames} frames, all used; {alarms} alarms, all right.", flush=True
            )
            for name, cost in costs.items():
                runs[name].append(cost)
    medians = {name: round(median(costs), 1) for name, costs in runs.items()}
    print(f"\n{'CPU µs a frame':16}{'median':>8}  {'runs':24}rotortrim's ratio to it")
    for name in ("rotortrim", *PEERS, *servers):
        each = " ".join(f"{cost:.1f}" for cost in runs[name])
        ratio = f"{medians['rotortrim'] / medians[name]:.2f}" if name in PEERS else ""
        print(f"{name:16}{medians[name]:8.1f}  {each:24}{ratio}")
    print("The servers' rows are their own CPU while they served rotortrim.\n")
    print(json.dumps({"cpu_us_per_frame": {name: medians[name] for name in ("rotortrim", *PEERS)}}))


if __name__ == "__main__":
    main()
