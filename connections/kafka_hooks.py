"""Every use of a private part of kafka-python. Check this file at each upgrade of it.

Left alone, the library retries a wrong password until its timeout, reports only the timeout, and
leaves its thread running. It has no public way round that, nor to close a producer with no broker.
"""

from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

_REFUSALS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)


class _Manager(KafkaConnectionManager):
    refusal: Exception | None = None

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if self.refusal:
            raise self.refusal
        connection = super().get_connection(*arguments, **options)
        if self.cluster.is_bootstrap(connection.node_id) and not self.cluster.brokers():
            connection.init_future.add_errback(self._note, connection)
        return connection

    def _note(self, connection: Any, error: Exception) -> None:
        # A broker hangs up as it refuses, and the library then drops the answer. So a connection
        # that is lost between the exchange of versions and the end of the login counts as refused.
        logging_in = connection.sasl_enabled and connection.broker_version is not None
        if isinstance(error, _REFUSALS):
            self.refusal = error
        elif logging_in and isinstance(error, errors.KafkaConnectionError):
            self.refusal = errors.SaslAuthenticationFailedError(str(error))


def log_in(kind: type, options: dict[str, Any]) -> Any:
    made: list[tuple[_Manager, NetworkSelector]] = []

    def network(**configuration: Any) -> KafkaNetClient:
        selector = NetworkSelector(**configuration)
        manager = _Manager(selector, **configuration)
        made.append((manager, selector))
        return KafkaNetClient(selector, manager)

    try:
        return kind(**options, kafka_client=network)
    except errors.KafkaError:
        for manager, selector in made:
            selector.stop()
            manager.close()
            selector.close()
        raise


def close_producer(producer: Any, patience_s: float) -> None:
    """With records undelivered, ``close`` raises before it has stopped the sending thread."""
    try:
        producer.close(timeout=patience_s)
    except errors.KafkaError:
        producer._sender.force_close()
