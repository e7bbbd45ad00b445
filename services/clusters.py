"""Three Kafka brokers, and three Redis servers under three sentinels."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Final, Generic, Self, TypeVar

from redis import Redis, RedisError, Sentinel

from .kafka import KafkaServer
from .process import HOST, START_TIMEOUT_S, Server
from .redis import RedisServer

S = TypeVar("S", bound=Server)

PRIMARY: Final = "rotortrim"


class _Cluster(Generic[S]):
    def __init__(self, nodes: Sequence[S]) -> None:
        self.nodes = nodes

    def start(self) -> None:
        """Those that are down, together: none is ready without a majority."""
        with ThreadPoolExecutor() as pool:
            list(pool.map(Server.start, [node for node in self.nodes if not node.running]))

    def freeze(self) -> None:
        for node in self.nodes:
            node.freeze()

    def thaw(self) -> None:
        for node in self.nodes:
            node.thaw()

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes:
            node.close()


class KafkaCluster(_Cluster[KafkaServer]):
    """A node's id is its place in ``nodes``, from 1."""

    def __init__(self) -> None:
        super().__init__([KafkaServer() for _ in range(3)])
        self.address = ",".join(node.address for node in self.nodes)
        voters = ",".join(f"{id_}@{node.controller}" for id_, node in enumerate(self.nodes, 1))
        for id_, node in enumerate(self.nodes, 1):
            del node.properties["controller.quorum.bootstrap.servers"]
            node.cluster_id, node.format_options = self.nodes[0].cluster_id, []
            node.properties |= {
                "node.id": str(id_),
                "controller.quorum.voters": voters,
                "offsets.topic.replication.factor": "3",
            }


class _SentinelServer(RedisServer):
    name = "Sentinel"

    def __init__(self, primary_port: int) -> None:
        super().__init__()
        (self.folder / "sentinel.conf").write_text(
            f"sentinel monitor {PRIMARY} {HOST} {primary_port} 2\n"
            f"sentinel down-after-milliseconds {PRIMARY} 2000\n"
            f"sentinel failover-timeout {PRIMARY} 5000\n"
        )

    def command(self) -> list[str]:
        own = ("--sentinel", "--bind", HOST, "--port", str(self.port))
        return [self._program, "sentinel.conf", *own]

    def ready(self) -> bool:
        return "+monitor" in self.output()


class RedisCluster(_Cluster[RedisServer]):
    """``settings`` are rotortrim's for it, by dotted name."""

    def __init__(self) -> None:
        super().__init__([RedisServer() for _ in range(3)])
        self._sentinels = _Cluster([_SentinelServer(self.nodes[0].port) for _ in range(3)])
        watchers = self._sentinels.nodes
        self._asker: Any = Sentinel([(HOST, one.port) for one in watchers], socket_timeout=1)
        self.settings = {"redis.sentinels": ",".join(one.address for one in watchers)}
        self._primary = self.nodes[0]

    def start(self) -> None:
        """Those that are down come back as replicas. Returns once a failover could begin."""
        for node in self.nodes:
            follows = (
                [] if node is self._primary else ["--replicaof", HOST, str(self._primary.port)]
            )
            node.options = ["--repl-diskless-sync-delay", "0", *follows]
        super().start()
        self._await(self._replicated)
        self._sentinels.start()
        self._await(self._watched)

    def primary(self) -> RedisServer:
        """Waits until the sentinels name one that runs."""

        def named() -> bool:
            _, port = self._asker.discover_master(PRIMARY)
            self._primary = next(node for node in self.nodes if node.port == port)
            return self._primary.running

        self._await(named)
        return self._primary

    def _replicated(self) -> bool:
        if self._sentinels.nodes[0].running:
            self.primary()
        with Redis(HOST, self._primary.port, socket_timeout=1) as client:
            info: Any = client.info("replication")
        return [info.get(f"slave{n}", {}).get("state") for n in range(2)] == ["online"] * 2

    def _watched(self) -> bool:
        views = [one.sentinel_master(PRIMARY) for one in self._asker.sentinels]
        wanted = (self._primary.port, 2, 2)
        return all((v["port"], v["num-slaves"], v["num-other-sentinels"]) == wanted for v in views)

    def _await(self, check: Any) -> None:
        deadline_s = time.monotonic() + START_TIMEOUT_S
        while time.monotonic() < deadline_s:
            with suppress(RedisError):
                if check():
                    return
            time.sleep(0.1)
        raise RuntimeError(f"Redis did not settle:\n{self._sentinels.nodes[0].output()[-3000:]}")

    def __exit__(self, *_: object) -> None:
        self._sentinels.__exit__()
        super().__exit__()
