import socket
import threading

import pytest

from rotortrim.connections import kafka as connections
from rotortrim.connections.kafka import (
    connect_admin,
    connect_consumer,
    connect_producer,
    kafka_options,
)
from rotortrim.connections.redis import connect_redis, redis_name, redis_options
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import Settings, load_settings
from rotortrim.schemas.settings.root import with_servers
from rotortrim.schemas.settings.servers import KafkaSettings, RedisSettings

SASL = {"sasl_mechanism": "PLAIN", "username": "worker"}


@pytest.fixture
def port():
    """A socket of our own, which refuses connections until it is told to listen."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


def address(held):
    return f"127.0.0.1:{held.getsockname()[1]}"


def test_command_line_replaces_the_address_and_keeps_the_rest():
    settings = with_servers(Settings(kafka=KafkaSettings(tls=True)), broker="a:1, [::1]:2")
    options = kafka_options(settings.kafka)
    assert options["bootstrap_servers"] == ["a:1", "[::1]:2"]
    assert options["ssl_context"].check_hostname
    assert settings.redis == RedisSettings()


@pytest.mark.parametrize("broker", ["", "host", "host:0", "host:99999", "kafka://h:1", "u:pw@h:1"])
def test_malformed_broker_is_named_without_a_password_in_it(broker):
    with pytest.raises(InputError, match=r"--broker.*HOST:PORT") as raised:
        kafka_options(KafkaSettings(broker=broker))
    assert "pw" not in str(raised.value)


def test_absent_servers_are_named_with_the_remedy(port):
    with pytest.raises(InputError, match=f"Kafka at {address(port)} cannot be reached.*--broker"):
        connect_admin(KafkaSettings(broker=address(port)))
    with pytest.raises(InputError, match=f"Redis at {address(port)} cannot be reached.*--redis"):
        connect_redis(RedisSettings(url=f"redis://:hunter2@{address(port)}"))


@pytest.mark.parametrize("connect", [connect_admin, connect_producer, connect_consumer])
def test_port_that_never_answers_is_an_error_and_leaves_no_thread(port, monkeypatch, connect):
    monkeypatch.setattr(connections, "BOOTSTRAP_TIMEOUT_S", 0.2)
    port.listen()
    before = set(threading.enumerate())
    with pytest.raises(InputError, match="does not answer"):
        connect(KafkaSettings(broker=address(port)))
    assert set(threading.enumerate()) <= before


@pytest.mark.servers
def test_one_live_broker_in_the_list_is_enough(port, broker):
    connect_admin(KafkaSettings(broker=f"{address(port)},{broker}")).close()


@pytest.mark.parametrize(
    "saved",
    [
        b"pass w\xc3\xb6rd",
        b"\xef\xbb\xbfpass w\xc3\xb6rd\r\n\r\n",
    ],
)
def test_password_file_is_read_as_editors_save_it_and_wins(tmp_path, monkeypatch, saved):
    monkeypatch.setenv("ROTORTRIM_KAFKA_PASSWORD", "from the environment")
    (tmp_path / "secret").write_bytes(saved)
    options = kafka_options(KafkaSettings(**SASL, password_file=str(tmp_path / "secret")))
    assert options["sasl_plain_password"] == "pass wörd"
    assert "wörd" not in repr(options)


@pytest.mark.parametrize(
    "saved", [None, b"", b"hunter2\nsecond line", b"hunter2\xff", "hunter2".encode("utf-16")]
)
def test_unusable_password_file_is_named_and_not_quoted(tmp_path, saved):
    if saved is not None:
        (tmp_path / "hunter2").write_bytes(saved)
    with pytest.raises(InputError, match=r"kafka\.password_file") as raised:
        kafka_options(KafkaSettings(**SASL, password_file=str(tmp_path / "hunter2")))
    assert "hunter2" not in str(raised.value)


def test_missing_password_names_its_variable(monkeypatch):
    monkeypatch.delenv("ROTORTRIM_KAFKA_PASSWORD", raising=False)
    with pytest.raises(InputError, match="ROTORTRIM_KAFKA_PASSWORD"):
        kafka_options(KafkaSettings(**SASL))


def test_redis_url_gives_its_parts_and_hides_its_password(monkeypatch):
    monkeypatch.delenv("ROTORTRIM_REDIS_PASSWORD", raising=False)
    redis = RedisSettings(url="rediss://me:hunter%402@cache:7000/3")
    options = redis_options(redis)
    assert [options[key] for key in ("username", "password", "db")] == ["me", "hunter@2", 3]
    assert (options["ssl"], options["ssl_check_hostname"]) == (True, True)
    assert redis_name(redis) == "cache:7000"
    assert "hunter" not in repr(options)


@pytest.mark.parametrize(
    "url",
    [
        "cache:6379",
        "http://:hunter2@cache",
        "redis://:hunter2/x@cache",
        "redis://hunter2:1#x@cache",
        "redis://:hunter2@cache/first",
        "redis://:hunter2@[cache",
        "rediss://:hunter2@cache?ssl_cert_reqs=none",
    ],
)
def test_malformed_redis_url_is_not_quoted(url):
    with pytest.raises(InputError, match="--redis") as raised:
        redis_options(RedisSettings(url=url))
    assert "hunter2" not in str(raised.value)


def test_certificates_without_tls_never_pass_as_a_secure_connection():
    with pytest.raises(InputError, match="Use rediss://"):
        redis_options(RedisSettings(ca_file="ca.pem"))


@pytest.mark.parametrize("key", ["ca_file", "cert_file", "key_file"])
def test_missing_certificate_names_its_setting(tmp_path, key):
    with pytest.raises(InputError, match=f"kafka.{key}"):
        kafka_options(KafkaSettings(**{key: str(tmp_path / "absent.pem")}))


def test_files_are_found_beside_the_settings_file(tmp_path):
    (tmp_path / "secret").write_text("hunter2")
    (tmp_path / "fleet.toml").write_text('[redis]\npassword_file = "secret"')
    assert redis_options(load_settings(tmp_path / "fleet.toml").redis)["password"] == "hunter2"
