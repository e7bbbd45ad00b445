"""A worker's or gateway's HTTP endpoint: ``/metrics``, ``/healthz`` and ``/readyz``."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from typing import Final, Protocol

from prometheus_client import CollectorRegistry, MetricsHandler

from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..schemas.settings.servers import MetricsSettings

SPARE_PORTS: Final = 64


class Metrics(Protocol):
    settings: Settings
    registry: CollectorRegistry

    def count(self, event: str) -> None: ...
    def why_unhealthy(self) -> str: ...
    def why_not_ready(self) -> str: ...


@contextmanager
def serve_metrics(metrics: Metrics) -> Iterator[int]:
    """Serve from a thread of its own, so a stalled worker can still say so. Yields the port."""
    with _listen(metrics) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def _listen(metrics: Metrics) -> ThreadingHTTPServer:
    host, first = metrics.settings.metrics.host, metrics.settings.metrics.port

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        allow_reuse_address = os.name == "posix"  # On Windows it lets two workers share a port.

        def handle_error(self, request: object, client_address: object) -> None:
            metrics.count("scrape_failed")

    # Workers that share a machine and the default port take the ports after it.
    spare = SPARE_PORTS if first == MetricsSettings().port else 0
    failure = None
    for port in range(first, first + spare + 1):
        try:
            return Server((host, port), _handler(metrics))
        except (OSError, UnicodeError) as error:
            failure = error
    raise InputError(
        f"Metrics cannot be served on {host}:{first} ({failure}). "
        "Check metrics.host, and give each worker on a machine its own metrics.port."
    ) from failure


def _handler(metrics: Metrics) -> type[MetricsHandler]:
    checks = {"/healthz": metrics.why_unhealthy, "/readyz": metrics.why_not_ready}

    class Handler(MetricsHandler):
        registry = metrics.registry
        timeout = 30

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path not in checks:
                self._say(HTTPStatus.NOT_FOUND, "Try /metrics, /healthz or /readyz.")
            elif problem := checks[path]():
                self._say(HTTPStatus.SERVICE_UNAVAILABLE, problem)
            else:
                self._say(HTTPStatus.OK, "ok")

        def _say(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    return Handler
