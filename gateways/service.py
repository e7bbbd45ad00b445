"""The gateway as a process: many turbines' sources, one spool, one link to Kafka."""

import asyncio
import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any, Final

from msgspec.structs import replace
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ..connections.endpoint import serve_metrics
from ..connections.kafka import kafka_options
from ..connections.signing import Keyring
from ..schemas.codec import encode_frame
from ..schemas.errors import InputError
from ..schemas.output import write_whole
from ..schemas.settings import Settings
from .claims import Claims
from .command_feed import Arrival
from .courier import Courier
from .site import Site
from .sources.base import Source, Unreachable
from .spool import Spool
from .tasks import run_to_end

log = logging.getLogger(__name__)

TICK_S: Final = 1.0
STALLED_AFTER_S: Final = 60.0
STOP_PATIENCE_S: Final = 5.0


def run_gateway(settings: Settings, sources: Sequence[Source], stop: threading.Event) -> None:
    kafka_options(settings.kafka)
    Keyring.of(settings.kafka)  # Bad settings end it now. An absent broker does not.
    own = settings.gateway
    with closing(Spool(Path(own.state_folder), 1e6 * own.spool_mb)) as spool:
        name = _lasting_name(Path(own.state_folder, "name"))
        for source in sources:
            source.lasting = name
        run_to_end(Gateway(settings, spool).serve(sources, stop))


def _lasting_name(path: Path) -> str:
    """The host's name at the first start. A new container has another, and the same state."""
    with suppress(OSError, UnicodeError):
        if name := path.read_text(encoding="utf-8").strip():
            return name
    with suppress(InputError):  # A full disk must not keep the gateway down.
        write_whole(path, socket.gethostname())
    return socket.gethostname()


class Gateway:
    def __init__(self, settings: Settings, spool: Spool) -> None:
        self.settings, self._spool = settings, spool
        self.registry = CollectorRegistry(auto_describe=False)
        self._sites: dict[str, Site] = {}
        self._beat_s, self._told_of = time.monotonic(), 0
        self._sender, self._serials = secrets.token_hex(6), count()

    async def serve(self, sources: Sequence[Source], stop: threading.Event) -> None:
        loop, claims = asyncio.get_running_loop(), Claims()
        for source in sources:
            site = Site(source, self.settings, lambda ack: self._courier.answer(ack), claims)
            self._sites[site.id] = site

        def on_command(arrival: Arrival) -> None:
            loop.call_soon_threadsafe(self._sites[arrival.turbine].commands.put_nowait, arrival)

        steered = (site for site in self._sites.values() if site.source.offsets)
        bookmarks = {site.id: site.journal.bookmark if site.journal else None for site in steered}
        self._courier = Courier(self.settings.kafka, self._spool, bookmarks, on_command)
        ProcessCollector(registry=self.registry)
        self.registry.register(self)
        with serve_metrics(self) as port:
            address = f"http://{self.settings.metrics.host}:{port}/metrics"
            counts = len(sources), len(bookmarks)
            log.info("Reading %d turbines and steering %d, with metrics on %s", *counts, address)
            self._courier.start()
            tasks = [asyncio.ensure_future(site.run()) for site in self._sites.values()]
            try:
                while not stop.is_set():
                    await asyncio.sleep(TICK_S)
                    await self._tick()
                    self._give_up_if_all_are_wrong()
            finally:
                for site in self._sites.values():
                    site.source.timeline.end()
                for task in tasks:
                    task.cancel()
                await self._tick()
                await asyncio.wait(tasks, timeout=STOP_PATIENCE_S)
                await asyncio.to_thread(self._courier.finish, STOP_PATIENCE_S)

    async def _tick(self) -> None:
        self._beat_s, frames = time.monotonic(), []
        for site in self._sites.values():
            try:
                for frame in site.frames():
                    numbered = replace(frame, sender=self._sender, serial=next(self._serials))
                    frames.append(encode_frame(numbered))
            except InputError as error:
                site.source.note("frames", str(error))
            site.source.review()
        if not frames:
            return
        await asyncio.to_thread(self._spool.append, frames)
        if self._spool.dropped > 2 * self._told_of:
            self._told_of = self._spool.dropped
            log.error("%d frames were lost for want of room in the spool.", self._told_of)
        self._courier.wake.set()

    def _give_up_if_all_are_wrong(self) -> None:
        sites = self._sites.values()
        wrong = [site.problem for site in sites if not isinstance(site.problem, Unreachable | None)]
        ever = self._spool.size or any(site.counts["frames"] for site in sites)
        if len(wrong) == len(sites) and not ever:
            raise InputError("No source can be read with these settings. The lines above say why.")

    def why_unhealthy(self) -> str:
        stalled_s = time.monotonic() - self._beat_s
        return f"stalled for {stalled_s:.0f} s" if stalled_s > STALLED_AFTER_S else ""

    def why_not_ready(self) -> str:
        problems = [f"Kafka: {self._courier.problem}"] * bool(self._courier.problem)
        problems += [f"spool: {self._spool.problem}"] * bool(self._spool.problem)
        problems += [f"{id_!r}: {why}" for id_, s in self._sites.items() if (why := _why_down(s))]
        problems += [f"{id_!r}: {s.trouble}" for id_, s in self._sites.items() if s.trouble]
        return self.why_unhealthy() or "; ".join(problems[:20])

    def collect(self) -> Iterator[Metric]:
        gauge, counter, spool = GaugeMetricFamily, CounterMetricFamily, self._spool
        for kind, name, text, value in (
            (gauge, "kafka_up", "1 while Kafka takes frames.", not self._courier.problem),
            (gauge, "spool_bytes", "Frames that wait on disk.", spool.size),
            (gauge, "spool_up", "1 while the disk takes frames.", not spool.problem),
            (counter, "damaged", "Frames and spool files that were set aside.", spool.damaged),
            (counter, "delivered_frames", "Frames that Kafka has taken.", self._courier.delivered),
            (counter, "dropped_frames", "Frames that the spool had no room for.", spool.dropped),
        ):
            yield kind(f"rotortrim_gateway_{name}", text, value=value)
        for kind, name, text, read in _BY_TURBINE:
            family = kind(f"rotortrim_gateway_{name}", text, labels=["turbine"])
            for site in self._sites.values():
                if (value := read(site)) is not None:
                    family.add_metric([site.id], value)
            yield family


def _why_down(site: Site) -> str:
    return (
        "its values have frozen" if site.source.timeline.frozen else "no data" * (not site.flowing)
    )


_BY_TURBINE: Final[tuple[tuple[Any, str, str, Callable[[Site], float | None]], ...]] = (
    (GaugeMetricFamily, "source_up", "1 while data comes.", lambda s: not _why_down(s)),
    (GaugeMetricFamily, "clock_offset_seconds", "The source's.", lambda s: s.source.clock_offset_s),
    (CounterMetricFamily, "refused_messages", "For each channel.", lambda s: s.source.refused),
    (GaugeMetricFamily, "jitter_seconds", "Of Modbus samples' times.", lambda s: s.source.jitter_s),
    (CounterMetricFamily, "connections", "To the source.", lambda s: s.counts["connections"]),
    (CounterMetricFamily, "late_samples", "Or astray.", lambda s: s.source.timeline.late_samples),
    (GaugeMetricFamily, "offsets_astray", "1 until a failed write is undone.", lambda s: s.astray),
    (GaugeMetricFamily, "offsets_unusable", "1 while unfit to write.", lambda s: bool(s.trouble)),
    (CounterMetricFamily, "applied_commands", "Repeats too.", lambda s: s.counts["applied"]),
    (CounterMetricFamily, "refused_commands", "Repeats too.", lambda s: s.counts["refused"]),
)
