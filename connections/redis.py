"""Client options for Redis, and a quick, clear error where it cannot be used."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Final
from urllib.parse import urlsplit

from ..schemas.errors import InputError, needs_extra
from ..schemas.settings.servers import RedisSettings
from .addresses import addresses
from .credentials import (
    Secret,
    key_password,
    password_variable,
    read_password,
    tls_context,
)

if TYPE_CHECKING:
    from redis import Redis

CONNECT_TIMEOUT_S: Final = 5
ANSWER_TIMEOUT_S: Final = 10
SENTINEL_TIMEOUT_S: Final = 2
REPLICA_WAIT_MS: Final = 2000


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
    if redis.sentinels:
        return f"{redis.primary!r} of the sentinels {redis.sentinels.rpartition('@')[2]}"
    return address.get("unix_socket_path") or f"{address['host']}:{address['port']}"


def connect_redis(redis: RedisSettings, **options: Any) -> "Redis":
    """A client whose server has just answered it."""
    options = redis_options(redis) | {"socket_timeout": ANSWER_TIMEOUT_S} | options
    with redis_errors(redis), _client(redis, options | once(CONNECT_TIMEOUT_S)) as probe:
        probe.ping()
    return _client(redis, options)


def once(timeout_s: float) -> dict[str, Any]:
    """Options for a client that does not repeat a request."""
    from redis.backoff import NoBackoff
    from redis.retry import Retry

    return {"retry": Retry(NoBackoff(), 0), "socket_timeout": timeout_s}


def _client(redis: RedisSettings, options: dict[str, Any]) -> "Redis":
    from redis import Redis, Sentinel

    if not redis.sentinels:
        return Redis(**options)
    tls = {name: value for name, value in options.items() if name.startswith("ssl") and value}
    tls = tls if tls.get("ssl") else {}
    password = read_password("redis", redis.sentinel_password_file, "sentinel_password")
    asking = tls | once(SENTINEL_TIMEOUT_S) | {"socket_connect_timeout": SENTINEL_TIMEOUT_S}
    sentinels = Sentinel(
        addresses(redis.sentinels, "redis.sentinels", 26379),
        sentinel_kwargs=asking | {"password": password},
    )
    own = {
        name: value
        for name, value in options.items()
        if not name.startswith(("ssl", "host", "port", "unix"))
    }
    return sentinels.master_for(redis.primary, **own, **tls)


def confirmed(pipeline: Any, replicas: int) -> list[Any]:
    """Run a pipeline of writes, and raise unless that many replicas have them too."""
    from redis import RedisError

    if not replicas:
        return pipeline.execute()
    *replies, have = pipeline.execute_command("WAIT", replicas, REPLICA_WAIT_MS).execute()
    if have < replicas:
        raise RedisError(f"{have} replicas confirmed a write, and redis.replicas is {replicas}")
    return replies


@contextmanager
def redis_errors(redis: RedisSettings) -> Iterator[None]:
    """Turn redis-py's errors into one line that names the remedy."""
    server = f"Redis at {redis_name(redis)}"
    from redis import exceptions
    from redis.sentinel import MasterNotFoundError

    try:
        yield
    except MasterNotFoundError as error:
        raise InputError(
            f"{server} cannot be reached: {cause_of(error)}. "
            "Check redis.sentinels, redis.primary and the sentinels' password."
        ) from None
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
        raise InputError(f"{server} failed a request ({cause_of(error)}). See its log.") from None


def cause_of(error: Exception) -> str:
    """Safe to print. The error itself may quote a client's options or a command's arguments."""
    from redis.sentinel import MasterNotFoundError

    if isinstance(error, MasterNotFoundError):
        return "no sentinel answers, or none knows a primary of that name that is up"
    return re.sub(r"^Command # \d+ .* caused error: ", "", str(error), flags=re.S).partition(
        ", with args"
    )[0]
