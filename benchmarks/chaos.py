"""Seeded random faults against two workers, compared with an undisturbed run.

Run as ``python -m benchmarks.chaos``. It exits with 1 if the two runs differ.
"""

import argparse
import json
import random
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from benchmarks.drill import Drill, Story, count, without_repeats
from benchmarks.rig import Rig
from benchmarks.saboteur import POINTS, launcher
from benchmarks.worker_process import WorkerProcess
from rotortrim.schemas.commands import Command
from rotortrim.schemas.diagnoses import Alarm, Diagnosis
from rotortrim.schemas.operations import AuditEntry
from rotortrim.simulator.faults import Fault, Mass, PitchError
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from services import KafkaServer, RedisServer

TURBINES: Final = 24
STEP_S: Final = 60.0
SESSION_TIMEOUT_S: Final = 2.0
SETTINGS: Final = {
    "mode": "auto",
    "trim.max_concurrent": TURBINES,
    "worker.batch_wait_s": 0.05,
    "worker.session_timeout_s": SESSION_TIMEOUT_S,
}
KINDS: Final = (Diagnosis, Alarm, Command, AuditEntry)


def fleet(seed: int, seconds: float) -> list[SimulatedGateway]:
    """Rotor faults begin all through the run, so that alarms and commands are always under way."""
    gateways = []
    for number in range(TURBINES):
        onset_s = 0.8 * seconds * number / TURBINES
        blade = [float(index == number % 3) for index in range(3)]
        size_deg = (-1) ** number * (0.7 + 0.35 * (number % 5))
        pitch = PitchError(tuple(size_deg * one for one in blade), onset_s=onset_s)
        mass = Mass(tuple(4000 * one for one in blade), onset_s=onset_s)
        faults: list[Fault] = [[pitch], [pitch], [mass], []][number % 4]
        turbine = SimulatedTurbine(faults=faults, seed=(seed, number))
        gateways.append(SimulatedGateway(f"WT{number:02}", turbine))
    return gateways


class Havoc:
    """Keeps two workers running, and breaks something when asked."""

    def __init__(self, rig: Rig, kafka: KafkaServer, redis: RedisServer, seed: int) -> None:
        self.dealt: Counter[str] = Counter()
        self._rig = rig
        self._random = random.Random(seed)
        self._workers = [rig.start_worker(), rig.start_worker()]
        self._faults: dict[str, tuple[int, Callable[[], object]]] = {
            "SIGKILL to a worker": (4, lambda: self._one().kill()),
            "SIGKILL inside a commit": (4, self._kill_inside_commit),
            "SIGKILL to both workers": (1, lambda: [one.kill() for one in self._workers]),
            "SIGTERM to a worker": (2, self._terminate),
            "a worker frozen": (4, lambda: self._freeze(self._one(), 2.5 * SESSION_TIMEOUT_S)),
            "Redis killed": (2, partial(redis.restart, kill=True)),
            "Redis unreachable": (1, lambda: self._freeze(redis, 8)),
            "Kafka killed": (1, lambda: (kafka.restart(kill=True), rig.reconnect())),
            "Kafka unreachable": (1, lambda: self._freeze(kafka, 8)),
        }

    def step(self, drill: Drill) -> str:
        weights = [weight for weight, _ in self._faults.values()]
        (name,) = self._random.choices(list(self._faults), weights)
        self.dealt[name] += 1
        for worker in self._workers:
            worker.await_ready()
        self._drill, self._delay_s = drill, self._random.uniform(0, 0.25)
        if name != "SIGKILL inside a commit":
            drill.send()
            time.sleep(self._delay_s)
        self._faults[name][1]()
        self._workers = [one if one.alive else self._rig.start_worker() for one in self._workers]
        self._rig.settle()
        drill.obey()
        return name

    def _one(self) -> WorkerProcess:
        """A worker that should be running. One that has died by itself fails the run."""
        for worker in self._workers:
            if not worker.alive:
                raise RuntimeError(f"A worker has ended:\n{worker.log()}")
        return self._random.choice(self._workers)

    def _terminate(self) -> None:
        if (worker := self._one()).stop():
            raise RuntimeError(f"A worker did not stop cleanly:\n{worker.log()}")

    def _freeze(self, process: Any, longest_s: float) -> None:
        process.freeze()
        time.sleep(self._random.uniform(0, longest_s))
        process.thaw()

    def _kill_inside_commit(self) -> None:
        self._terminate()
        topic = self._random.choice([self._rig.topics.features, self._rig.topics.diagnoses])
        doomed = launcher(signal.SIGKILL, self._random.choice(POINTS), topic)
        worker = self._rig.start_worker(doomed).await_ready()
        self._drill.send()
        worker.process.wait(120)


def run(kafka: KafkaServer, redis: RedisServer, faults: int, seed: int) -> dict[str, Any]:
    with Rig(kafka.address, redis.url, SETTINGS) as rig:
        drill = Drill(rig, fleet(seed, faults * STEP_S), STEP_S)
        rig.start_worker()
        for _ in range(faults):
            drill.step()
        rig.settle()
        expected = drill.story()
    with Rig(kafka.address, redis.url, SETTINGS) as rig:
        drill = Drill(rig, fleet(seed, faults * STEP_S), STEP_S)
        havoc = Havoc(rig, kafka, redis, seed)
        for number in range(1, faults + 1):
            print(f"{number:4} {havoc.step(drill)}", flush=True)
        rig.settle()
        return {
            "faults": dict(havoc.dealt),
            **compare(drill.story(), expected),
            "applied_twice": sum(times > 1 for times in drill.applied.values()),
            "outboxes_inherited": sum(one.log().count("unfinished") for one in rig.workers),
        }


def compare(story: Story, expected: Story) -> dict[str, Any]:
    heard, due = without_repeats(story), without_repeats(expected)
    differing = [key for key in heard.keys() | due.keys() if heard.get(key) != due.get(key)]
    return {
        "undisturbed": {kind.__name__: count(expected, kind) for kind in KINDS},
        "on_the_topics": {kind.__name__: count(story, kind) for kind in KINDS},
        "differing": sorted(differing),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print("An undisturbed run first, then one fault in each minute of the same data.", flush=True)
    with KafkaServer() as kafka, RedisServer() as redis:
        result = run(kafka, redis, arguments.faults, arguments.seed)
    print(json.dumps(result))
    sys.exit(bool(result["differing"] or result["applied_twice"]))


if __name__ == "__main__":
    main()
