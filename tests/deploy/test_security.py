"""TLS, passwords and ACLs on real servers."""

import json
import logging
import shutil
import subprocess
from contextlib import closing

import pandas as pd
import pytest
from kafka.errors import TopicAuthorizationFailedError
from msgspec.structs import asdict, replace
from redis.exceptions import NoPermissionError
from typer.testing import CliRunner

from benchmarks.worker_process import WorkerProcess
from rotortrim.cli.main import build_app
from rotortrim.connections import kafka as connections
from rotortrim.connections.kafka import connect_producer
from rotortrim.connections.redis import connect_redis
from rotortrim.connections.topics import ensure_topics
from rotortrim.gateways.client import GatewayClient
from rotortrim.schemas.codec import encode
from rotortrim.schemas.errors import InputError
from rotortrim.schemas.settings import Settings
from rotortrim.schemas.settings.servers import KafkaSettings, RedisSettings
from rotortrim.simulator.turbine import SimulatedTurbine
from rotortrim.streams.worker.keys import Keys
from services.secured import Authority, SecuredKafka, SecuredRedis
from tests.gateways.parts import PROBE, Clock, Controller, command
from tests.server_fixtures import eventually, or_skip, unavailable

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def kafka(authority):
    with or_skip(), SecuredKafka(authority) as server:
        server.grant_acls()
        yield server


@pytest.fixture(scope="module")
def redis(authority):
    with or_skip(), SecuredRedis(authority) as server:
        yield server


@pytest.fixture(scope="module")
def as_user(kafka, authority):
    def settings(user, mechanism="SCRAM-SHA-512"):
        secret = kafka.folder / f"{user}.password"
        secret.write_text(kafka.passwords[user] + "\n")
        return KafkaSettings(
            broker=kafka.address,
            partitions=2,
            ca_file=authority.ca_file,
            sasl_mechanism=mechanism,
            username=user,
            password_file=str(secret),
        )

    ensure_topics(settings("worker"))
    return settings


@pytest.fixture
def redis_settings(redis, authority, monkeypatch):
    monkeypatch.setenv("ROTORTRIM_REDIS_PASSWORD", redis.password)
    return RedisSettings(
        url=redis.url,
        username="worker",
        ca_file=authority.ca_file,
        cert_file=authority.issue("client"),
    )


def may_write(kafka, topic, value=b"{}", key=b"nobody"):
    with closing(connect_producer(kafka, enable_idempotence=False)) as producer:
        try:
            producer.send(f"rotortrim.{topic}", key=key, value=value).get(30)
        except TopicAuthorizationFailedError:
            return False
    return True


@pytest.mark.parametrize("user", ["gateway", "operator", "stranger", "worker"])
def test_only_workers_can_write_commands(as_user, user):
    assert may_write(as_user(user), "commands") == (user == "worker")


@pytest.mark.parametrize("topic", ["control", "diagnoses", "features", "alarms", "audit"])
def test_gateway_can_neither_give_orders_nor_forge_findings(as_user, topic):
    assert not may_write(as_user("gateway"), topic)


def test_client_without_acls_is_told_so(as_user):
    with pytest.raises(InputError, match=r"shows no topic rotortrim\.\* to this client"):
        ensure_topics(as_user("stranger"))


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])
def test_gateway_obeys_over_sasl_and_no_log_shows_a_password(
    kafka, as_user, mechanism, tmp_path, caplog
):
    caplog.set_level(logging.DEBUG)
    controller, turbine = Controller(), f"sasl-{mechanism}"
    settings = Settings(kafka=as_user("gateway", mechanism))
    with GatewayClient(settings, {turbine: controller}, tmp_path, clock=Clock()) as client:
        order = encode(command(1, turbine=turbine))
        assert may_write(as_user("worker", mechanism), "commands", order, turbine.encode())
        eventually(lambda: client.poll(0.1))
        client.send(turbine, 1000, 1, ["a"], [[1]])
        assert client.flush()
    assert controller.applied == [PROBE]
    assert "Starting KafkaAdminClient with configuration" in caplog.text
    assert not [user for user, password in kafka.passwords.items() if password in caplog.text]


def test_client_certificate_with_a_locked_key_names_the_user(
    kafka, as_user, authority, monkeypatch
):
    settings = KafkaSettings(
        broker=kafka.mutual_address,
        ca_file=authority.ca_file,
        cert_file=authority.issue("gateway", key_password="open sesame"),
    )
    with pytest.raises(InputError, match="ROTORTRIM_KAFKA_KEY_PASSWORD"):
        ensure_topics(settings)
    monkeypatch.setenv("ROTORTRIM_KAFKA_KEY_PASSWORD", "open sesame")
    assert may_write(settings, "acks")
    assert not may_write(settings, "commands")


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_wrong_kafka_password_is_named_but_not_shown(as_user, mechanism, monkeypatch):
    monkeypatch.setenv("ROTORTRIM_KAFKA_PASSWORD", "not-the-password")
    with pytest.raises(InputError, match="refused the password of 'worker'") as raised:
        ensure_topics(replace(as_user("worker", mechanism), password_file=None))
    assert "not-the-password" not in str(raised.value)


def test_kafka_whose_certificate_is_not_trusted_or_not_its_own_is_refused(kafka, as_user, tmp_path):
    for change in (
        {"ca_file": Authority(tmp_path).ca_file},
        {"broker": f"localhost:{kafka.port}"},
    ):
        with pytest.raises(InputError, match="certificate that is not trusted"):
            ensure_topics(replace(as_user("worker"), **change))


def test_forgotten_tls_or_sasl_is_pointed_to(kafka, authority, monkeypatch):
    monkeypatch.setattr(connections, "BOOTSTRAP_TIMEOUT_S", 1)
    for ca_file in (None, authority.ca_file):
        with pytest.raises(InputError, match=r"kafka\.tls and kafka\.sasl_mechanism"):
            ensure_topics(KafkaSettings(broker=kafka.address, ca_file=ca_file))


def test_redis_takes_tls_a_certificate_and_a_password(redis_settings):
    with connect_redis(redis_settings) as client:
        assert client.set("rotortrim:anything", 1)


def test_operator_cannot_reach_a_workers_outbox_in_redis(redis_settings):
    shard = Keys("rotortrim").shard("rebalance", 0)
    with connect_redis(replace(redis_settings, username="operator")) as client:
        assert not client.hexists(shard, "unknown")
        with pytest.raises(NoPermissionError):
            client.hset(shard, "outbox", b"")


def test_operator_can_run_no_script_and_a_stranger_nothing(redis_settings, monkeypatch):
    operator = replace(redis_settings, username="operator")
    with connect_redis(operator) as client, pytest.raises(NoPermissionError):
        client.eval("return 1", 0)
    for password in ("", "guess"):
        monkeypatch.setenv("ROTORTRIM_REDIS_PASSWORD", password)
        with pytest.raises(InputError, match="refused the password"):
            connect_redis(replace(redis_settings, username=None))


def test_commits_outlast_a_restart_and_the_backup_user_can_copy_them(
    redis, redis_settings, tmp_path
):
    with connect_redis(redis_settings) as client:
        client.eval("for i = 1, 2 do redis.call('RPUSH', KEYS[1], i) end", 1, "rotortrim:kept")
        redis.restart(kill=True)
        assert client.lrange("rotortrim:kept", 0, -1) == [b"1", b"2"]
    tool = shutil.which("redis-cli") or unavailable("needs redis-cli")
    own = redis_settings.cert_file
    tls = ["--tls", "--cacert", redis_settings.ca_file, "--cert", own, "--key", own]
    subprocess.run(
        [tool, "-p", str(redis.port), *tls, "--user", "backup", "--rdb", tmp_path / "copy.rdb"],
        env={"REDISCLI_AUTH": redis.password},
        check=True,
    )
    assert b"rotortrim:kept" in (tmp_path / "copy.rdb").read_bytes()


def test_each_fault_in_reaching_redis_is_named(redis, redis_settings, tmp_path, monkeypatch):
    plain = RedisSettings(url=f"redis://{redis.address}")
    for cause, settings in (
        ("redis.ca_file", replace(redis_settings, ca_file=Authority(tmp_path).ca_file)),
        ("host name", replace(redis_settings, url=f"rediss://localhost:{redis.port}")),
        ("redis.cert_file", replace(redis_settings, cert_file=None)),
        ("rediss://", plain),
    ):
        with pytest.raises(InputError, match=cause):
            connect_redis(settings)
    monkeypatch.setenv("ROTORTRIM_REDIS_PASSWORD", "not-the-password")
    with pytest.raises(InputError, match="refused the password") as raised:
        connect_redis(redis_settings)
    assert "not-the-password" not in str(raised.value)


def write_settings(path, kafka, redis):
    lines = ['mode = "supervised"', "metrics.port = 0"]
    for table, section in (("kafka", kafka), ("redis", redis)):
        values = asdict(section).items()
        lines += [f"{table}.{key} = {json.dumps(value)}" for key, value in values if value]
    path.write_text("\n".join(lines))
    return path


def test_every_command_works_with_the_least_rights_and_shows_no_password(
    kafka, redis, as_user, redis_settings, tmp_path, capfd
):
    configs = {
        user: write_settings(
            tmp_path / f"{user}.toml", as_user(user), replace(redis_settings, username=user)
        )
        for user in ("worker", "operator", "gateway")
    }
    pd.DataFrame(SimulatedTurbine().run(200)).to_parquet(tmp_path / "recorded.parquet")
    said = []

    def run(user, *arguments):
        options = ["--config", str(configs[user]), "--json"]
        result = CliRunner().invoke(build_app(), [*map(str, arguments), *options])
        assert result.exit_code == 0, repr(result.exception)
        said.append(result.output)
        return json.loads(result.stdout)

    def phases():
        turbines = run("operator", "status")["turbines"]
        return {own["id"]: (own["trimming"] or {}).get("phase") for own in turbines}

    worker = WorkerProcess(configs["worker"], tmp_path / "worker.log")
    try:
        worker.await_ready()
        run("gateway", "replay", tmp_path / "recorded.parquet", "--turbine", "recorded")
        run("gateway", "simulate", "--turbines", 1, "--duration", 1800, "--speed", 1000)
        eventually(lambda: phases().get("SIM01") == "awaiting_approval" and "recorded" in phases())
        for order in ("approve", "halt", "resume", "accept"):
            assert run("operator", order, "SIM01", "--wait", 60)["carried_out"]
        assert run("operator", "halt")["carried_out"]
        assert "approved" in [entry["event"] for entry in run("operator", "audit")["entries"]]
        assert "only Kafka has it" not in "".join(said) and "kafka-acls" not in worker.log()
        said += [worker.get("/metrics")]
        assert worker.stop() == 0
    finally:
        worker.kill()
    shown = "".join([*said, worker.log(), *capfd.readouterr()])
    assert not [word for word in (*kafka.passwords.values(), redis.password) if word in shown]
