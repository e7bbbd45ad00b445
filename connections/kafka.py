"""Client options for Kafka, and a quick, clear error where it cannot be used."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Final

from ..schemas.errors import InputError, needs_extra
from ..schemas.settings.servers import KafkaSettings
from .addresses import addresses
from .credentials import (
    keep_sasl_out_of_logs,
    password_variable,
    read_password,
    tls_context,
)

if TYPE_CHECKING:
    from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

CONNECT_TIMEOUT_S: Final = 5
BOOTSTRAP_TIMEOUT_S: Final = 10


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


def connect_admin(kafka: KafkaSettings, **options: Any) -> "KafkaAdminClient":
    return _connect(kafka, "KafkaAdminClient", options)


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

        from .kafka_hooks import log_in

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
    return addresses(kafka.broker, "--broker (kafka.broker)", 9092)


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
