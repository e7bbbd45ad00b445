"""``serve``: the running fleet as read-only pages."""

import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import Final
from urllib.parse import urlencode

from ..connections.web import Reply, Server
from ..report import page
from ..report.health import troubles
from ..report.verdict import judged
from ..report.work_order import work_order
from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..schemas.text import plain
from .operate import ControlRoom, control_room

ROWS_A_PAGE: Final = 1000
SOURCE: Final = "The running fleet"

Query = dict[str, str]


def listen(settings: Settings, host: str, port: int) -> Server:
    drawing = threading.Lock()  # Matplotlib's settings are the whole process's.

    def route(path: str, query: Query) -> Reply:
        if path == "/healthz":
            return Reply(HTTPStatus.OK, "ok")
        if (make := _PAGES.get(path)) is None:
            return Reply(HTTPStatus.NOT_FOUND, "There is no such page. The fleet is at /.")
        try:
            with control_room(settings) as room:
                if make is not _fleet and not room.knows(query.get("id", "")):
                    return Reply(
                        HTTPStatus.NOT_FOUND, "No such turbine is known. The fleet is at /."
                    )
                with drawing:
                    return make(room, query)
        except InputError as error:  # An old page must not stand in for the fleet.
            return Reply(HTTPStatus.SERVICE_UNAVAILABLE, plain(f"Nothing is known now. {error}"))

    try:
        return Server(host, port, route)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port} ({error}). Check --host and --port."
        ) from error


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
