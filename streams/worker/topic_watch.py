"""Which topics exist, and whether they are sound. A thread asks, so that no one waits."""

import logging
import math
import threading
import time
from contextlib import closing
from typing import Any, Final

from ...connections.kafka import connect_admin
from ...connections.topic_checks import concerns
from ...connections.topics import Described, describe, ensure_topics, topic_names
from ...schemas.settings.servers import KafkaSettings

log = logging.getLogger(__name__)

LOOK_EVERY_S: Final = 1.0
CHECK_SETTINGS_EVERY_S: Final = 60.0
CREATE_AFTER_S: Final = 30.0
"""Whoever deleted a topic has this long to create it their own way."""


class TopicWatch(threading.Thread):
    def __init__(self, kafka: KafkaSettings) -> None:
        super().__init__(name="topic-watch", daemon=True)
        self.found: dict[str, Described] = {}
        self.looked_s = -math.inf
        """When the look that gave ``found`` began."""
        self.concerns: list[str] = []
        self._kafka, self._names = kafka, topic_names(kafka.prefix)
        self._wake = threading.Event()
        self._checked_s = -math.inf
        self._complete_s = time.monotonic()
        self._ever: dict[str, list[str]] = {}

    def hurry(self) -> None:
        self._wake.set()

    def run(self) -> None:
        while True:
            try:
                with closing(connect_admin(self._kafka, request_timeout_ms=3000)) as admin:
                    while True:
                        self._wake.clear()
                        self._look(admin)
                        self._wake.wait(LOOK_EVERY_S)
            except Exception as error:  # The worker reports an outage. This must outlast it.
                log.debug("The topics cannot be described: %r", error)
                time.sleep(LOOK_EVERY_S / 4)

    def _look(self, admin: Any) -> None:
        began_s, found = time.monotonic(), describe(admin, self._names)
        for name, topic in found.items():
            ids = self._ever.setdefault(name, [topic.id])
            if topic.id in ids[:-1]:
                return  # From a broker that has yet to hear of the change.
            ids += [topic.id] * (topic.id != ids[-1])
        changed, self.found, self.looked_s = found != self.found, found, began_s
        if len(found) == len(self._names):
            self._complete_s = began_s
        elif began_s > self._complete_s + CREATE_AFTER_S:
            self._complete_s = began_s
            ensure_topics(self._kafka)
        if found and (changed or began_s > self._checked_s + CHECK_SETTINGS_EVERY_S):
            self._checked_s, told = began_s, self.concerns
            self.concerns = concerns(admin, self._kafka, found)
            for text in self.concerns:
                if text not in told:
                    log.warning("%s", text)
