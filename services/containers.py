"""Kafka and Redis from testcontainers, in the images that docker-compose.yml pins."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from .kafka import SINGLE_NODE
from .process import HOST, START_TIMEOUT_S, free_port

KAFKA_IMAGE: Final = "apache/kafka:4.2.0"
REDIS_IMAGE: Final = "redis:8.8.0-alpine"


def docker_answers() -> bool:
    """False also where ROTORTRIM_TEST_SERVERS=local asks for local processes."""
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    installed = os.environ.get("DOCKER_HOST") or any(path.exists() for path in sockets)
    if not installed or os.environ.get("ROTORTRIM_TEST_SERVERS") == "local":
        return False
    import docker
    from docker.errors import DockerException

    try:
        return bool(docker.from_env(timeout=3).ping())
    except (DockerException, OSError):
        return False


@contextmanager
def kafka_container() -> Iterator[str]:
    """Yields the broker's address."""
    port = free_port()
    properties = SINGLE_NODE | {
        # Clients and the broker itself use one address, so the port is the same on both sides.
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://{HOST}:9093",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "controller.quorum.voters": f"1@{HOST}:9093",
    }
    container = _container(KAFKA_IMAGE, port, port, ready="Kafka Server started")
    for key, value in properties.items():
        container.with_env(f"KAFKA_{key.upper().replace('.', '_')}", value)
    with container:
        yield f"{HOST}:{port}"


@contextmanager
def redis_container() -> Iterator[str]:
    """Yields the server's URL."""
    port = free_port()
    with _container(REDIS_IMAGE, 6379, port, ready="Ready to accept connections"):
        yield f"redis://{HOST}:{port}/0"


def _container(image: str, inside: int, outside: int, ready: str) -> Any:
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    on_loopback: Any = (HOST, outside)  # Passed on to Docker's client, which takes a pair.
    container = DockerContainer(image).with_bind_ports(inside, on_loopback)
    return container.waiting_for(
        LogMessageWaitStrategy(ready).with_startup_timeout(START_TIMEOUT_S)
    )
