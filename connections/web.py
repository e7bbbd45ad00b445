"""The one HTTP server, for metrics and for pages. It is read-only, and closed by default."""

import ipaddress
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from socketserver import ThreadingMixIn
from typing import Any, Final, NamedTuple
from urllib.parse import parse_qsl
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

log = logging.getLogger(__name__)

HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Reply(NamedTuple):
    """A WSGI application with one answer."""

    status: HTTPStatus
    body: str
    kind: str = "text/plain"

    def __call__(self, request: WSGIEnvironment, start: StartResponse, /) -> list[bytes]:
        body = self.body.encode()
        own = {"Content-Type": f"{self.kind}; charset=utf-8", "Content-Length": str(len(body))}
        if self.status == HTTPStatus.SERVICE_UNAVAILABLE:
            own["Refresh"] = "10"
        start(f"{self.status.value} {self.status.phrase}", [*(HEADERS | own).items()])
        return [] if request["REQUEST_METHOD"] == "HEAD" else [body]


Route = Callable[[str, dict[str, str]], WSGIApplication]
"""From a request's path and query to what answers it."""


class Server(ThreadingMixIn, WSGIServer):
    """Raises ``OSError`` or ``UnicodeError`` if it cannot listen."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # On Windows it lets two servers share a port.

    def __init__(self, host: str, port: int, route: Route) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self._route, self._local = route, _is_loopback(str(self.server_address[0]))
        self.set_app(self._answer)

    @contextmanager
    def running(self) -> Iterator[int]:
        """Serve from a thread of its own, so a stalled process can say so. Yields the port."""
        with self:
            threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
            try:
                yield self.server_port
            finally:
                self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that has gone away is no error."""

    def _answer(self, request: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        named = request.get("HTTP_HOST", "localhost")
        # Another site's page could otherwise read these, by pointing its own name at loopback.
        if self._local and not _is_loopback(
            named if named[-1:] == "]" else named.rsplit(":", 1)[0]
        ):
            reply = Reply(HTTPStatus.MISDIRECTED_REQUEST, "Ask for these pages at localhost.")
        elif request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            reply = Reply(HTTPStatus.METHOD_NOT_ALLOWED, "These pages are read-only.")
        else:
            query = dict(parse_qsl(request["QUERY_STRING"]))
            try:
                return self._route(request["PATH_INFO"], query)(request, start)
            except Exception:
                log.exception("A page could not be made.")
                reply = Reply(
                    HTTPStatus.INTERNAL_SERVER_ERROR, "A fault in rotortrim: see its log."
                )
        return reply(request, start)


class _Handler(WSGIRequestHandler):
    timeout = 30

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
