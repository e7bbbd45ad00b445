"""The gateway's side of Kafka: spooled frames and answers out, commands in."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Final

from ..connections.bookmarks import Bookmark
from ..connections.topics import ensure_topics
from ..schemas.codec import decode_frame
from ..schemas.commands import Ack
from ..schemas.rejections import Unusable
from ..schemas.settings.servers import KafkaSettings
from .command_feed import Arrival, CommandFeed
from .spool import Spool
from .uplink import WINDOW_BYTES, Uplink

log = logging.getLogger(__name__)

SLOW_AFTER_S: Final = 10.0


class Courier(threading.Thread):
    """It outlasts any outage, and starts without Kafka."""

    def __init__(
        self,
        kafka: KafkaSettings,
        spool: Spool,
        bookmarks: Mapping[str, Bookmark | None],
        on_command: Callable[[Arrival], object],
    ) -> None:
        super().__init__(name="rotortrim-courier", daemon=True)
        self._kafka, self._spool, self._on_command = kafka, spool, on_command
        self._bookmarks = dict(bookmarks)
        self._answers: queue.SimpleQueue[Ack] = queue.SimpleQueue()
        self._leads_s: dict[str, float] = {}
        """By how much each turbine's clock was ahead of this machine's."""
        self._ending = threading.Event()
        self.wake = threading.Event()
        self.problem = "not connected yet"
        self.delivered = 0

    def answer(self, ack: Ack) -> None:
        self._answers.put(ack)
        self.wake.set()

    def finish(self, patience_s: float) -> None:
        """What Kafka has not taken by then stays in the spool."""
        self._ending.set()
        self.wake.set()
        self.join(patience_s)

    def run(self) -> None:
        while not self._ending.is_set():
            try:
                self._serve()
            except Exception as error:
                if str(error) != self.problem:
                    log.error("%s Frames wait on disk meanwhile.", error)
                self.problem = str(error)
                self._ending.wait(1.0)

    def _serve(self) -> None:
        ensure_topics(self._kafka)
        with ExitStack() as stack:
            uplink = stack.enter_context(closing(Uplink(self._kafka, self._clock, 2**62)))
            feed = None
            if self._bookmarks:
                feed = stack.enter_context(closing(CommandFeed(self._kafka, self._bookmarks)))
                self._bookmarks |= feed.starts
            log.info("Connected to Kafka at %s.", self._kafka.broker)
            while True:
                self.wake.clear()
                self.problem, ending = "", self._ending.is_set()
                if not self._send_some(uplink, feed):
                    if ending:
                        return
                    self.wake.wait(0.1 if feed else 1.0)

    def _send_some(self, uplink: Uplink, feed: CommandFeed | None) -> bool:
        spooled, began_s = self._spool.oldest(2 * WINDOW_BYTES), time.monotonic()
        frames = []
        for one in reversed(spooled):  # The oldest one's lead counts.
            try:
                frames.append(frame := decode_frame(one.data))
            except Unusable as error:
                self._spool.set_aside(one, error.detail)
                continue
            if frame.gateway:
                self._leads_s[frame.turbine] = frame.gateway.clock_s - one.stored_s
        uplink.put(frames[::-1])
        while True:
            for arrival in feed.poll(0) if feed else ():
                self._bookmarks[arrival.turbine] = arrival.bookmark
                self._on_command(arrival)
            while not self._answers.empty():
                uplink.answer(self._answers.get())
            left = uplink.undelivered
            if uplink.flush(0.1):
                break
            began_s = time.monotonic() if uplink.undelivered < left else began_s
            self.problem = "takes no frames" if time.monotonic() > began_s + SLOW_AFTER_S else ""
        if spooled:
            self._spool.remove(spooled)
            self.delivered += len(frames)
        return bool(spooled)

    def _clock(self, turbine: str) -> float:
        return time.time() + self._leads_s[turbine]
