"""Real servers. One Kafka and one Redis serve a whole run; each test has a prefix of its own."""

import os
import time
import uuid
from contextlib import contextmanager

import pytest

from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings, MetricsSettings, RedisSettings
from services import KafkaServer, RedisServer, Unavailable, free_port
from services.containers import docker_answers, kafka_container, redis_container


def unavailable(reason):
    """Skip a test that this machine cannot run. In CI, where all must run, fail it."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@contextmanager
def or_skip():
    try:
        yield
    except Unavailable as error:
        unavailable(str(error))


def eventually(check, timeout_s=60):
    """The first true value of ``check()``."""
    deadline = time.monotonic() + timeout_s
    while not (value := check()):
        assert time.monotonic() < deadline, f"still {value!r} after {timeout_s} s"
        time.sleep(0.1)
    return value


@pytest.fixture(scope="session")
def broker():
    """The shared broker's HOST:PORT."""
    if docker_answers():
        with kafka_container() as address:
            yield address
    else:
        with or_skip(), KafkaServer() as server:
            yield server.address


@pytest.fixture(scope="session")
def redis_url():
    if docker_answers():
        with redis_container() as url:
            yield url
    else:
        with or_skip(), RedisServer() as server:
            yield server.url


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def server_settings(broker, redis_url, prefix):
    """Settings for the shared servers, with two partitions and a free port for metrics."""
    return Settings(
        kafka=KafkaSettings(broker=broker, prefix=prefix, partitions=2),
        redis=RedisSettings(url=redis_url),
        metrics=MetricsSettings(port=free_port()),
    )


@pytest.fixture
def own_kafka():
    """A broker that the test may stop, kill, freeze and restart."""
    with or_skip(), KafkaServer() as server:
        yield server


@pytest.fixture
def own_redis():
    """Likewise, and it can lose its data."""
    with or_skip(), RedisServer() as server:
        yield server
