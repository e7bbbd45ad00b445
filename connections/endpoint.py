"""A worker's or gateway's HTTP endpoint: ``/metrics``, ``/healthz`` and ``/readyz``."""

from contextlib import AbstractContextManager
from http import HTTPStatus
from typing import Final, Protocol
from wsgiref.types import WSGIApplication

from prometheus_client import CollectorRegistry, make_wsgi_app

from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..schemas.settings.servers import MetricsSettings
from .web import Reply, Server

SPARE_PORTS: Final = 64


class Metrics(Protocol):
    settings: Settings
    registry: CollectorRegistry

    def why_unhealthy(self) -> str: ...
    def why_not_ready(self) -> str: ...


def serve_metrics(metrics: Metrics) -> AbstractContextManager[int]:
    """Gives the port."""
    host, first = metrics.settings.metrics.host, metrics.settings.metrics.port
    checks = {"/healthz": metrics.why_unhealthy, "/readyz": metrics.why_not_ready}

    def route(path: str, _: dict[str, str]) -> WSGIApplication:
        if path == "/metrics":
            return make_wsgi_app(metrics.registry)
        if path not in checks:
            return Reply(HTTPStatus.NOT_FOUND, "Try /metrics, /healthz or /readyz.\n")
        if problem := checks[path]():
            return Reply(HTTPStatus.SERVICE_UNAVAILABLE, f"{problem}\n")
        return Reply(HTTPStatus.OK, "ok\n")

    # Workers that share a machine and the default port take the ports after it.
    spare = SPARE_PORTS if first == MetricsSettings().port else 0
    failure = None
    for port in range(first, first + spare + 1):
        try:
            return Server(host, port, route).running()
        except (OSError, UnicodeError) as error:
            failure = error
    raise InputError(
        f"Metrics cannot be served on {host}:{first} ({failure}). "
        "Check metrics.host, and give each worker on a machine its own metrics.port."
    ) from failure
