"""Client options for Kafka and Redis, and a quick, clear error where a server cannot be used.

Each client library is imported where it is needed, so a gateway needs kafka-python alone.
"""

import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Final
from urllib.parse import urlsplit

from msgspec.structs import replace

from ..schemas.errors import InputError
from ..schemas.extras import needs_extra
from ..schemas.settings import Settings
from ..schemas.settings.servers import KafkaSettings, RedisSettings
from .credentials import (
    Secret,
    keep_sasl_out_of_logs,
    key_password,
    password_variable,
    read_password,
    tls_context,
)

if TYPE_CHECKING:
    from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
    from redis import Redis

CONNECT_TIMEOUT_S: Final = 5
BOOTSTRAP_TIMEOUT_S: Final = 10

_ADDRESS: Final = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})")


def with_servers(
    settings: Settings, broker: str | None = None, redis: str | None = None
) -> Settings:
    """``settings`` with the command line's ``--broker`` and ``--redis`` laid over them."""
    if broker is not None:
        settings = replace(settings, kafka=replace(settings.kafka, broker=broker))
    if redis is not None:
        settings = replace(settings, redis=replace(settings.redis, url=redis))
    return settings


def kafka_options(kafka: KafkaSettings) -> dict[str, Any]:
    """Keyword arguments for any client of kafka-python or aiokafka."""
    _addresses(kafka)
    options: dict[str, Any] = {
        "bootstrap_servers": [address.strip() for address in kafka.broker.split(",")],
        "security_protocol": "PLAINTEXT",
    }
    if kafka.tls or kafka.ca_file or kafka.cert_file or kafka.key_file:
        options |= {"security_protocol": "SSL", "ssl_context": tls_context("kafka", kafka)}
    if kafka.sasl_mechanism:
        password = read_password("kafka", kafka.password_file)
        if password is None:
            raise InputError(
                "kafka.username is set, but there is no password. "
                f"Set {password_variable('kafka')} or kafka.password_file."
            )
        keep_sasl_out_of_logs()
        options |= {
            "security_protocol": f"SASL_{options['security_protocol']}",
            "sasl_mechanism": kafka.sasl_mechanism,
            "sasl_plain_username": kafka.username,
            "sasl_plain_password": password,
        }
    return options


def connect_admin(kafka: KafkaSettings) -> "KafkaAdminClient":
    return _connect(kafka, "KafkaAdminClient", {})


def connect_producer(kafka: KafkaSettings, **options: Any) -> "KafkaProducer":
    """An idempotent producer that waits for every replica and places keys by murmur2."""
    return _connect(kafka, "KafkaProducer", {"allow_auto_create_topics": False} | options)


def connect_consumer(kafka: KafkaSettings, **options: Any) -> "KafkaConsumer":
    """A consumer of no group, for partitions that the caller assigns."""
    plain = {"allow_auto_create_topics": False, "enable_auto_commit": False}
    return _connect(kafka, "KafkaConsumer", plain | options)


def _connect(kafka: KafkaSettings, client: str, own: dict[str, Any]) -> Any:
    with needs_extra("gateway", "Kafka"):
        import kafka as library

        from .kafka_login import log_in

    options = kafka_options(kafka) | {
        "client_id": "rotortrim",
        "bootstrap_timeout_ms": 1000 * BOOTSTRAP_TIMEOUT_S,
    }
    # The library would retry until its timeout, and then not say what was wrong.
    problems = []
    for address in _addresses(kafka):
        if not (problem := _probe(address, options.get("ssl_context"))):
            with kafka_errors(kafka):
                return log_in(getattr(library, client), options | own)
        problems.append(problem)
    raise InputError(f"Kafka at {kafka.broker} {problems[0]}")


def _addresses(kafka: KafkaSettings) -> list[tuple[str, int]]:
    found = [_ADDRESS.fullmatch(address.strip()) for address in kafka.broker.split(",")]
    if not all(match and 0 < int(match[3]) < 2**16 for match in found):
        shown = kafka.broker.rpartition("@")[2]
        raise InputError(
            f"--broker (kafka.broker) is {shown!r}. Give HOST:PORT alone, such as 127.0.0.1:9092."
        )
    return [(match[1] or match[2], int(match[3])) for match in found if match]


def _probe(address: tuple[str, int], context: ssl.SSLContext | None) -> str:
    """What stands in the way of a connection, or nothing."""
    try:
        link = socket.create_connection(address, CONNECT_TIMEOUT_S)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        return f"cannot be reached ({cause}). Start it, or give its address with --broker."
    with link:
        try:
            if context:
                context.wrap_socket(link, server_hostname=address[0]).close()
        except ssl.SSLCertVerificationError as error:
            return (
                f"has a certificate that is not trusted ({error.verify_message}). "
                "Set kafka.ca_file, and use the host name that the certificate holds."
            )
        except OSError as error:
            return f"does not complete a TLS handshake ({error}). Check the port and kafka.tls."
    return ""


@contextmanager
def kafka_errors(kafka: KafkaSettings) -> Iterator[None]:
    """Turn kafka-python's errors into one line that names the remedy."""
    from kafka import errors

    server = f"Kafka at {kafka.broker}"
    try:
        yield
    except errors.SaslAuthenticationFailedError as error:
        raise InputError(
            f"{server} refused the password of {kafka.username!r}. Check kafka.username, "
            f"and {password_variable('kafka')} or kafka.password_file."
        ) from error
    except errors.UnsupportedSaslMechanismError as error:
        raise InputError(
            f"{server} does not offer {kafka.sasl_mechanism}. Change kafka.sasl_mechanism."
        ) from error
    except errors.AuthorizationError as error:
        raise InputError(
            f"{server} does not allow this to {kafka.username or 'this client'} ({error}). "
            "Use a user whose ACLs allow it."
        ) from error
    except (errors.KafkaTimeoutError, errors.KafkaConnectionError) as error:
        raise InputError(
            f"{server} does not answer ({error}). Check that it runs, that its advertised address "
            "can be reached, and that kafka.tls and kafka.sasl_mechanism match its listener."
        ) from error
    except errors.KafkaError as error:
        raise InputError(f"{server} failed a request ({error}). See the broker's log.") from error


def redis_options(redis: RedisSettings) -> dict[str, Any]:
    """Keyword arguments for ``redis.Redis`` and ``redis.asyncio.Redis``."""
    options = _redis_address(redis)
    options["socket_connect_timeout"] = CONNECT_TIMEOUT_S
    if redis.username:
        options["username"] = redis.username
    if password := read_password("redis", redis.password_file) or options.get("password"):
        options["password"] = Secret(password)
    if options.get("ssl"):
        tls_context("redis", redis)  # redis-py builds its own, with obscure errors for bad files.
        options |= {
            "ssl_check_hostname": True,
            "ssl_ca_certs": redis.ca_file,
            "ssl_certfile": redis.cert_file,
            "ssl_keyfile": redis.key_file,
            "ssl_password": key_password("redis") or None,
        }
    elif redis.ca_file or redis.cert_file or redis.key_file:
        raise InputError("[redis] names certificates, but its URL has no TLS. Use rediss://.")
    return options


def _redis_address(redis: RedisSettings) -> dict[str, Any]:
    with needs_extra("worker", "Redis"):
        from redis.connection import parse_url

    try:
        url, parsed = urlsplit(redis.url), dict(parse_url(redis.url))
        numbered = re.fullmatch(r"/?[0-9]*", url.path) and url.hostname
        usable = (numbered or url.scheme == "unix") and not url.fragment
    except ValueError:
        url, parsed, usable = urlsplit(""), {}, False
    options = {key: parsed.pop(key) for key in ("username", "password", "db") if key in parsed}
    if not usable or parsed.keys() - {"host", "port", "path", "connection_class", "protocol"}:
        # A URL that does not parse may have its password anywhere, so none of it is shown.
        raise InputError(
            "--redis (redis.url) must be redis://HOST:PORT/DB, or rediss:// for TLS, with no "
            f"options. Put the password in {password_variable('redis')} or redis.password_file."
        )
    if url.scheme == "unix":
        return options | {"unix_socket_path": parsed["path"]}
    return options | {
        "host": parsed["host"],
        "port": parsed.get("port", 6379),
        "ssl": url.scheme == "rediss",
    }


def redis_name(redis: RedisSettings) -> str:
    """The server's address, safe to print."""
    address = _redis_address(redis)
    return address.get("unix_socket_path") or f"{address['host']}:{address['port']}"


def connect_redis(redis: RedisSettings, **options: Any) -> "Redis":
    """A client whose server has just answered it."""
    options = redis_options(redis) | {"socket_timeout": BOOTSTRAP_TIMEOUT_S} | options
    from redis import Redis
    from redis.backoff import NoBackoff
    from redis.retry import Retry

    once = {"retry": Retry(NoBackoff(), 0), "socket_timeout": CONNECT_TIMEOUT_S}
    with redis_errors(redis), Redis(**options | once) as probe:
        probe.ping()
    return Redis(**options)


@contextmanager
def redis_errors(redis: RedisSettings) -> Iterator[None]:
    """Turn redis-py's errors into one line that names the remedy."""
    server = f"Redis at {redis_name(redis)}"
    from redis import exceptions

    try:
        yield
    except exceptions.AuthenticationError:
        raise InputError(
            f"{server} refused the password, or wants one. Check redis.username, "
            f"and {password_variable('redis')} or redis.password_file."
        ) from None
    except (exceptions.ConnectionError, exceptions.TimeoutError) as error:
        remedy = "Start it, or give its address with --redis (rediss:// if it uses TLS)."
        if "SSL" in str(error).upper():
            remedy = "Check redis.ca_file and redis.cert_file, and the certificate's host name."
        raise InputError(f"{server} cannot be reached ({error}). {remedy}") from error
    except exceptions.RedisError as error:
        # A server that does not know a command quotes its arguments, which may be a password.
        cause = str(error).partition(", with args")[0]
        raise InputError(f"{server} failed a request ({cause}). See its log.") from None
