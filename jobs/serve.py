"""``serve``: the running fleet as read-only pages."""

import ipaddress
import logging
import socket
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Final, NamedTuple
from urllib.parse import parse_qs, urlencode, urlsplit

from ..report import page
from ..report.health import troubles
from ..report.verdict import judged
from ..report.work_order import work_order
from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..schemas.text import plain
from .operate import ControlRoom, control_room

log = logging.getLogger(__name__)

ROWS_A_PAGE: Final = 1000
SOURCE: Final = "The running fleet"
HEADERS: Final = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

Query = dict[str, str]


class Reply(NamedTuple):
    status: HTTPStatus
    body: str
    kind: str = "text/plain"


def listen(settings: Settings, host: str, port: int) -> ThreadingHTTPServer:
    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A browser that has gone away is no error."""

    try:
        return Server((host, port), _handler(settings, _is_loopback(host)))
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port} ({error}). Check --host and --port."
        ) from error


def _handler(settings: Settings, local_only: bool) -> type[BaseHTTPRequestHandler]:
    drawing = threading.Lock()  # Matplotlib's settings are the whole process's.

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            try:
                reply = self._reply()
            except InputError as error:  # An old page must not stand in for the fleet.
                reply = Reply(
                    HTTPStatus.SERVICE_UNAVAILABLE, plain(f"Nothing is known now. {error}")
                )
            except Exception:
                log.exception("A page could not be made.")
                reply = Reply(
                    HTTPStatus.INTERNAL_SERVER_ERROR, "A fault in rotortrim: see its log."
                )
            body = reply.body.encode()
            self.send_response(reply.status)
            own = {"Content-Type": f"{reply.kind}; charset=utf-8", "Content-Length": str(len(body))}
            if reply.status == HTTPStatus.SERVICE_UNAVAILABLE:
                own["Refresh"] = "10"
            for name, value in (HEADERS | own).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)

        do_HEAD = do_GET

        def do_POST(self) -> None:
            self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, "These pages are read-only")

        do_PUT = do_PATCH = do_DELETE = do_POST

        def _reply(self) -> Reply:
            # Another site's page could otherwise read these, by pointing its own name at loopback.
            named = self.headers.get("Host", "localhost")
            if local_only and not _is_loopback(
                named if named[-1:] == "]" else named.rsplit(":", 1)[0]
            ):
                return Reply(HTTPStatus.MISDIRECTED_REQUEST, "Ask for these pages at localhost.")
            address = urlsplit(self.path)
            if address.path == "/healthz":
                return Reply(HTTPStatus.OK, "ok")
            if (make := _PAGES.get(address.path)) is None:
                return Reply(HTTPStatus.NOT_FOUND, "There is no such page. The fleet is at /.")
            query = {name: values[0] for name, values in parse_qs(address.query).items()}
            with control_room(settings) as room:
                if make is not _fleet and not room.knows(query.get("id", "")):
                    return Reply(
                        HTTPStatus.NOT_FOUND, "No such turbine is known. The fleet is at /."
                    )
                with drawing:
                    return make(room, query)

        def log_message(self, format: str, *args: Any) -> None:
            """Requests are not logged."""

    return Handler


def _fleet(room: ControlRoom, query: Query) -> Reply:
    status, traces = room.overview()
    pages = max(-(-len(traces) // ROWS_A_PAGE), 1)
    asked = query.get("page", "1")
    number = min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 9 else 1
    links = {f"Page {n}": f"?page={n}" for n in range(1, pages + 1) if n != number}
    shown = slice((number - 1) * ROWS_A_PAGE, number * ROWS_A_PAGE)
    source = SOURCE + f", page {number} of {pages}" * (pages > 1)
    banners = list(troubles(status, time.time()))
    text = page.render_ranking(judged(traces), shown, _address, source, banners, links)
    return Reply(HTTPStatus.OK, text, "text/html")


def _turbine(room: ControlRoom, query: Query) -> Reply:
    status, traces = room.overview(query["id"])
    links = {"The fleet": "./"}
    if work_order(traces[0]):
        links["Work order"] = _address(query["id"], "work-order")
    text = page.render(traces, SOURCE, banners=list(troubles(status, time.time())), links=links)
    return Reply(HTTPStatus.OK, text, "text/html")


def _work_order(room: ControlRoom, query: Query) -> Reply:
    if text := page.render_work_order(room.overview(query["id"])[1][0], SOURCE):
        return Reply(HTTPStatus.OK, text, "text/html")
    return Reply(HTTPStatus.NOT_FOUND, "This turbine has no work for a crew now.")


_PAGES: Final[dict[str, Callable[[ControlRoom, Query], Reply]]] = {
    "/": _fleet,
    "/turbine": _turbine,
    "/work-order": _work_order,
}


def _address(turbine: str, name: str = "turbine") -> str:
    """Relative, so that a proxy may put the pages under a path."""
    return f"{name}?{urlencode({'id': turbine})}"


def _is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
