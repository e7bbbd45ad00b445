"""Seeded random faults for two workers, three brokers and Redis under Sentinel."""

import random
import re
import signal
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Final

from aiokafka import TopicPartition

from benchmarks.drill import Drill
from benchmarks.saboteur import POINTS, launcher
from benchmarks.worker_process import WorkerProcess, until
from rotortrim.connections.kafka import connect_admin
from services.clusters import KafkaCluster, RedisCluster

SESSION_TIMEOUT_S: Final = 2.0


class Havoc:
    """Keeps two workers running, and breaks something when asked."""

    def __init__(self, drill: Drill, kafka: KafkaCluster, redis: RedisCluster, seed: int) -> None:
        self.dealt: Counter[str] = Counter()
        self._drill, self._rig, self._kafka, self._redis = drill, drill.rig, kafka, redis
        self._random = random.Random(seed)
        self._workers = [self._rig.start_worker(), self._rig.start_worker()]
        self._while_data_flows: dict[str, tuple[int, Callable[[], object]]] = {
            "SIGKILL to a worker": (4, lambda: self._one().kill()),
            "SIGKILL to both workers": (1, lambda: [one.kill() for one in self._workers]),
            "SIGTERM to a worker": (2, self._terminate),
            "a worker frozen": (3, lambda: self._freeze(self._one(), 2.5 * SESSION_TIMEOUT_S)),
            "Redis failover": (2, self._fail_over),
            "Redis's primary unreachable": (1, lambda: self._freeze(redis.primary(), 8)),
            "a leader lost": (2, self._lose_leader),
            "Kafka unreachable": (1, lambda: self._freeze(kafka, 8)),
        }
        self._sending_it: dict[str, tuple[int, Callable[[], object]]] = {
            "SIGKILL inside a commit": (4, self._kill_inside_commit),
            "a log cut": (1, self._cut),
            "a topic recreated": (2, self._recreate),
        }
        self._deck: list[str] = []

    def step(self) -> str:
        faults = self._while_data_flows | self._sending_it
        if not self._deck:  # Dealt as from a deck, so that a short run has every kind.
            self._deck = [name for name, (weight, _) in faults.items() for _ in range(weight)]
            self._random.shuffle(self._deck)
        self.dealt[name := self._deck.pop()] += 1
        for worker in self._workers:
            worker.await_ready()
        if name in self._while_data_flows:
            self._drill.send()
            time.sleep(self._random.uniform(0, 0.25))
        faults[name][1]()
        self._workers = [one if one.alive else self._rig.start_worker() for one in self._workers]
        self._rig.settle()
        self._kafka.start()
        self._drill.obey()
        return name

    @contextmanager
    def one_server_away(self) -> Iterator[None]:
        name, cluster = self._random.choice([("Kafka", self._kafka), ("Redis", self._redis)])
        self.dealt[f"a halt without {name}"] += 1
        for worker in self._workers:
            worker.await_ready()  # One that starts without its servers exits, as it should.
        cluster.freeze()
        yield
        cluster.thaw()
        self._redis.start()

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

    def _fail_over(self) -> None:
        self._redis.start()
        self._redis.primary().kill()
        self._redis.primary()
        self._redis.start()

    def _lose_leader(self) -> None:
        """It stays away until the data has passed."""
        with closing(connect_admin(self._rig.settings.kafka)) as admin:

            def partitions() -> list[Any]:
                return admin.describe_topics([self._rig.topics.features])[0]["partitions"]

            until(lambda: all(len(one["isr_nodes"]) == 3 for one in partitions()))
            leader = self._random.choice(partitions())["leader_id"]
        self._kafka.nodes[leader - 1].kill()

    def _cut(self) -> None:
        """All three lose power, and with it the last records of a topic, which had been read."""
        rig = self._rig
        rig.settle()
        topic = self._random.choice([rig.topics.frames, rig.topics.features])
        ends = rig.ends(topic)
        with self._unseen(rig.partitions):
            for node in self._kafka.nodes:
                node.kill()
            for node in self._kafka.nodes:
                for key in range(rig.partitions):
                    node.lose_tail(topic, key, max(ends[TopicPartition(topic, key)] - 4, 0))
            self._kafka.start()
            rig.reconnect()

    def _recreate(self) -> None:
        topics = self._rig.topics
        self._rig.settle()
        with self._unseen():
            self._rig.recreate(self._random.choice([topics.frames, topics.control, topics.memory]))

    @contextmanager
    def _unseen(self, partitions: int = 1) -> Iterator[None]:
        """The workers look again only once new frames have filled the offsets that were lost.

        Until they have, a partition that is filled exactly would pass for one that has been read.
        """
        read = [len(worker.log()) for worker in self._workers]

        def noticed() -> set[str]:
            logs = (worker.log()[at:] for worker, at in zip(self._workers, read, strict=True))
            return set(re.findall(r"Partition (\d+) of \S+ was cut", "".join(logs)))

        for worker in self._workers:
            worker.freeze()
        yield
        self._drill.send()
        for worker in self._workers:
            worker.thaw()
        until(lambda: len(noticed()) >= partitions)
